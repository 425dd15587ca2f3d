// Noise powers have mean 1, so a sum of n of them is half a chi-squared variate with 2n degrees of freedom.
// Probabilities are natural logarithms, since a bright pulsar's is far below the smallest double.

const LOG_ROOT_TWO_PI = 0.5 * Math.log(2 * Math.PI);

/** The chance that a unit Gaussian exceeds x, for x of 0 or more. */
export function logGaussianTail(x: number): number {
  const logDensity = (-x * x) / 2 - LOG_ROOT_TWO_PI;
  if (x < 3) {
    let sum = 0;
    for (let term = x, odd = 3; term > 1e-17; term *= (x * x) / odd, odd += 2) sum += term;
    return Math.log(0.5 - Math.exp(logDensity) * sum);
  }
  // Laplace's continued fraction.
  let fraction = x;
  for (let k = 40; k > 0; k--) fraction = x + k / fraction;
  return logDensity - Math.log(fraction);
}

/** The Gaussian deviate that has this one-sided chance; 0 for what is likelier than not. */
function sigmaOfLogChance(logChance: number): number {
  if (!(logChance < -Math.LN2)) return 0;
  let x = Math.sqrt(-2 * logChance);
  for (let step = Infinity, turn = 0; Math.abs(step) > 1e-9 * (1 + x) && turn < 30; turn++) {
    const tail = logGaussianTail(x);
    step = (tail - logChance) * (x > 1e3 ? 1 / x : Math.exp(tail + (x * x) / 2 + LOG_ROOT_TWO_PI));
    x = Math.max(0, x + step);
  }
  return x;
}

function logDensity(power: number, harmonics: number): number {
  let value = (harmonics - 1) * Math.log(power) - power;
  for (let k = 2; k < harmonics; k++) value -= Math.log(k);
  return value;
}

export function logChanceOfPower(power: number, harmonics: number): number {
  if (!(power > harmonics / 8)) return 0;
  let sum = 1;
  for (let k = 1; k < harmonics; k++) sum = 1 + (sum * k) / power;
  return Math.min(0, logDensity(power, harmonics) + Math.log(sum));
}

/** The significance of a summed power, as a Gaussian deviate, after so many trials. */
export function sigmaOfPower(power: number, harmonics: number, trials: number = 1): number {
  return sigmaOfLogChance(logChanceOfPower(power, harmonics) + Math.log(trials));
}

export function powerForSigma(sigma: number, harmonics: number, trials: number): number {
  const wanted = logGaussianTail(sigma) - Math.log(trials);
  let low = 0;
  let high = 2 * (harmonics - wanted) + 10;
  while (high - low > 1e-6) {
    const middle = (low + high) / 2;
    if (logChanceOfPower(middle, harmonics) > wanted) low = middle;
    else high = middle;
  }
  return high;
}

/** The customary count of trials in one series, which makes sigmas comparable with those that surveys publish. */
export function trialsOf(bins: number, harmonics: number, zmax: number): number {
  // A response is 6.95 wide in z at half its height, and the grid steps by 2.
  const drifts = zmax > 0 ? ((2 * Math.ceil(zmax / 2) + 2) * 2) / 6.95 : 1;
  return Math.max(1, (bins / harmonics) * drifts);
}

/**
 * How many peaks of this summed power noise gives in one series, once each is polished to its top. It is the Euler
 * characteristic of a chi-squared field (Worsley 1994, Adv. Appl. Prob. 26, 13), and exceeds what `trialsOf` implies.
 */
export function noisePeaks(power: number, harmonics: number, bins: number, zmax: number): number {
  const meanSquareRate = ((harmonics + 1) * (2 * harmonics + 1)) / (6 * harmonics ** 2);
  const alongR = bins * Math.sqrt((meanSquareRate * Math.PI ** 2) / 3);
  const alongZ = 2 * zmax * Math.sqrt((meanSquareRate * Math.PI ** 2) / 180);
  const edge = alongR * Math.sqrt(power / Math.PI);
  const area = (alongR * alongZ * Math.max(0, 2 * power - 2 * harmonics + 1)) / (2 * Math.PI);
  return (edge + area) * Math.exp(logDensity(power, harmonics));
}

/** Hours or degrees as a header has them, with so many decimals of a second. */
export function sexagesimal(value: number, decimals: number): string {
  const perSecond = 10 ** decimals;
  const ticks = Math.round(Math.abs(value) * (3600 * perSecond));
  const minutes = Math.floor(ticks / (60 * perSecond));
  const parts = [Math.floor(minutes / 60), minutes % 60].map((part) => String(part).padStart(2, "0"));
  const seconds = ((ticks % (60 * perSecond)) / perSecond).toFixed(decimals).padStart(3 + decimals, "0");
  return `${value < 0 ? "-" : ""}${parts.join(":")}:${seconds}`;
}

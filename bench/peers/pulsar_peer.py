"""Prints the median CPU seconds of: `rfft`, one float32 transform of 2^22 samples; or `dedisperse SAMPLES`,
76 DMs by shift-and-add from 960 channels that are already in memory as float32."""
import sys
import time

import numpy as np
import scipy.fft


def timed(work, rounds):
    seconds = []
    for _ in range(rounds):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return np.median(seconds)


random = np.random.default_rng(1)
if sys.argv[1] == "rfft":
    series = random.standard_normal(1 << 22, dtype=np.float32)
    print(timed(lambda: scipy.fft.rfft(series), 9))
else:
    samples = int(sys.argv[2])
    mhz = 1214.29 + 0.336 * np.arange(960)[::-1]
    dms = 98.8 + 0.1 * np.arange(76)
    delays = np.rint(np.outer(dms, mhz**-2 - mhz[0] ** -2) / 0.000241 / 65.476e-6).astype(int)
    data = random.integers(0, 16, (960, samples + delays.max()), dtype=np.uint8).astype(np.float32)

    def shift_and_add():
        sums = np.zeros((76, samples), np.float32)
        for total, shifts in zip(sums, delays):
            for channel, shift in zip(data, shifts):
                total += channel[shift : shift + samples]

    print(timed(shift_and_add, 3))

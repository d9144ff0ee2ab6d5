"""A Laplace kernel on 512 x 512 cells by SciPy's plain FFT, which keeps no tails."""

import numpy as np
from scipy import fft

from plane import CELLS, RIPPLE, SPACING
from protocol import report

RATE, GENERATIONS, REACH = 2.0, 50, 64


def solve() -> list[float]:
    size = fft.next_fast_len(CELLS + REACH, real=True)
    offsets = SPACING * np.minimum(np.arange(size), size - np.arange(size))
    distances = np.hypot(offsets[:, None], offsets[None, :])
    weights = (RATE * SPACING) ** 2 / (2 * np.pi) * np.exp(-RATE * distances)
    weights[0, 0] += 1 - weights.sum()
    kernel, u = fft.rfft2(weights), 0.1 + RIPPLE
    for _ in range(GENERATIONS):
        spectrum = fft.rfft2(2 * u / (1 + u), (size, size))
        u = fft.irfft2(spectrum * kernel, (size, size))[:CELLS, :CELLS]
    return [float(u.mean())]


if __name__ == "__main__":
    report(solve)

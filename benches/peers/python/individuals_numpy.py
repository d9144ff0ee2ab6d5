"""The speed of a front of individuals, in a window that moves with the foremost."""

import math

import numpy as np

from protocol import factors, report

GROWTH, CAPACITY, CELL, GENERATIONS = 2.0, 100.0, 0.25, 100_000
REACH, BEHIND = 6.0, 20.0
"""How far the kernel is followed, and how much ground is kept behind the foremost individual."""


def solve(longer: float) -> list[float]:
    reach, behind, generations = int(REACH / CELL), int(BEHIND / CELL), round(GENERATIONS * longer)
    faces = (np.arange(-reach, reach + 2) - 0.5) * CELL
    weights = 0.5 * GROWTH * np.diff([math.erf(face / math.sqrt(2)) for face in faces])
    rng, most = np.random.default_rng(1), CAPACITY * CELL
    # The window, between full ground behind it and empty ground ahead.
    padded = np.concatenate([np.full(reach + behind, most), np.zeros(2 * reach)])
    moved = 0
    for _ in range(generations):
        counts = np.minimum(most, rng.poisson(np.convolve(padded, weights, "valid")))
        shift = max(int(np.flatnonzero(counts)[-1]) + 1 - behind, 0)
        padded[reach : reach + behind] = counts[shift : shift + behind]
        moved += shift
    return [moved * CELL / generations]


if __name__ == "__main__":
    report(lambda: solve(factors()[1]))

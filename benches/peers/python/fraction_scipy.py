"""The speed of the dispersal-fraction model, with the Laplace kernel as two recursive filters."""

import numpy as np
from scipy.signal import lfilter

import fronts
from protocol import Array, factors, report

ETA, LAMBDA, MU, GAMMA_HAT = 8.0, 2.0, 0.15, 0.5
SPACING, GENERATIONS = 0.25, 9


def disperse(leavers: Array, spacing: float) -> Array:
    """Convolve on a half-line that is mirrored at 0. Unlike an FFT, this keeps the tail."""
    decay = np.exp(-spacing)
    leftwards = lfilter([1.0], [1.0, -decay], leavers[::-1])[::-1]
    rightwards, _ = lfilter([1.0], [1.0, -decay], leavers, zi=[decay * leftwards[0]])
    return np.asarray((1 - decay) / (1 + decay) * (leftwards + rightwards - leavers))


def solve(finer: float, longer: float) -> list[float]:
    spacing, generations = SPACING / finer, round(GENERATIONS * longer)
    x = np.arange(spacing / 2, 4.1 * generations + 8 * np.sqrt(generations), spacing)
    resource, consumer = np.full_like(x, ETA - 1), 0.1 * np.exp(-(x**2))
    positions = []
    for _ in range(generations):
        eaten = -np.expm1(-consumer / (1 + MU * consumer))
        births = LAMBDA * resource * eaten
        leavers = births * np.minimum(1, GAMMA_HAT * np.exp(ETA - 1 - resource))
        consumer = disperse(leavers, spacing) + (births - leavers)
        resource = ETA * resource / (1 + resource) * (1 - eaten)
        positions.append(fronts.position(x, consumer))
    first = generations // 3
    return [fronts.speed(np.arange(first + 1.0, generations + 1), positions[first:], terms=4)]


if __name__ == "__main__":
    report(lambda: solve(*factors()))

"""The mean speed of the dispersal-distance model, by the direct sum compiled with numba."""

from collections.abc import Iterator

import numba
import numpy as np

import fronts
from protocol import Array, factors, report

ETA, LAMBDA, MU = 3.0, 4.0, 0.2
HALF_WIDTH, GENERATIONS = 4000.0, 80
POINTS = 5500
BLOCK = 256


@numba.njit("float64[::1](float64[::1], float64[::1])", fastmath=True, cache=True)
def disperse(births: Array, rate: Array) -> Array:
    """Add each source's Laplace kernel, of mass 1, to every cell that it reaches.

    `rate` is per cell. A table of BLOCK powers replaces the exponentials, so the inner loops
    vectorise, and a kernel ends where it would underflow.
    """
    cells = births.size
    rightwards, mirrored, powers = np.zeros(cells), np.zeros(cells), np.empty(BLOCK)
    for source in range(cells):
        if births[source] < 1e-200:
            continue
        decay = np.exp(-rate[source])
        centre = births[source] * np.tanh(rate[source] / 2)
        power, size = 1.0, 0
        while size < BLOCK and power > 1e-100:
            powers[size] = power
            power, size = power * decay, size + 1
        sides = ((rightwards[source:], centre), (mirrored[cells - source :], centre * decay))
        for side, weight in sides:
            for first in range(0, side.size, size):
                if weight < 1e-200:
                    break
                block = side[first : first + size]
                for i in range(block.size):
                    block[i] += weight * powers[i]
                weight *= power
    return rightwards + mirrored[::-1]


def grid(points: int) -> Array:
    return (np.arange(points) + 0.5) * (2 * HALF_WIDTH / points) - HALF_WIDTH


def step(resource: Array, consumer: Array) -> tuple[Array, Array]:
    eaten = -np.expm1(-consumer / (1 + MU * consumer))
    spacing = 2 * HALF_WIDTH / resource.size
    return (
        ETA * resource / (1 + resource) * (1 - eaten),
        disperse(LAMBDA * resource * eaten, resource * spacing),
    )


def generations(x: Array) -> Iterator[tuple[Array, Array]]:
    """The resource and the consumer after 1, 2, … generations."""
    state = np.full_like(x, ETA - 1), 0.1 * np.exp(-(x**2))
    for _ in range(GENERATIONS):
        state = step(*state)
        yield state


def solve(finer: float) -> list[float]:
    x = grid(round(POINTS * finer))
    positions = [fronts.position(x, consumer) for _, consumer in generations(x)]
    half = GENERATIONS // 2
    return [(positions[-1] - positions[half - 1]) / half]


if __name__ == "__main__":
    report(lambda: solve(factors()[0]))

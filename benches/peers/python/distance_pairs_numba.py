"""The time of the dispersal-distance model as the formula has it: an exponential for each pair.

A whole run would take hours, so a share of the sources is timed in a few generations, and
the time is extrapolated. It gives no answer.
"""

import sys
import time
from itertools import islice

import numba
import numpy as np

from distance_numba import GENERATIONS, POINTS, generations, grid
from protocol import Array, factors

TIMED_GENERATIONS, EVERY = 3, 100


@numba.njit("float64[::1](float64[::1], float64[::1], float64[::1])", fastmath=True, cache=True)
def disperse(x: Array, births: Array, rate: Array) -> Array:
    landed = np.zeros(x.size)
    for source in range(0, x.size, EVERY):
        weight = 0.5 * rate[source] * births[source] * (x[1] - x[0])
        for target in range(x.size):
            landed[target] += weight * np.exp(-rate[source] * abs(x[target] - x[source]))
    return landed


def main() -> None:
    x, seconds = grid(round(POINTS * factors()[0])), 0.0
    for resource, consumer in islice(generations(x), TIMED_GENERATIONS):
        started = time.perf_counter()
        disperse(x, consumer, resource)
        seconds += time.perf_counter() - started
    print(f"computed in {seconds * EVERY * GENERATIONS / TIMED_GENERATIONS} s", file=sys.stderr)


if __name__ == "__main__":
    main()

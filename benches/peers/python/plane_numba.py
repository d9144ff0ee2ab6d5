"""Reaction and diffusion on 512 x 512 cells, by explicit steps that numba compiles.

The front needs Heun's method. For the pattern, stable Euler steps are accurate enough.
"""

import sys

import numba
import numpy as np

from plane import CELLS, SPACING, UNTIL, answer, start, steps
from protocol import Array, factors, report


@numba.njit(cache=True, fastmath=True, inline="always")
def laplacian(u: Array, i: int, j: int) -> float:
    return float(u[i - 1, j] + u[i + 1, j] + u[i, j - 1] + u[i, j + 1] - 4 * u[i, j]) / SPACING**2


@numba.njit(cache=True, fastmath=True)
def front(now: Array, dt: float, kept: float, old: Array, new: Array) -> None:
    """An Euler step from `now`, averaged with the share `kept` of `old`."""
    u, before, after = now[0], old[0], new[0]
    for i in range(1, CELLS + 1):
        for j in range(1, CELLS + 1):
            stepped = u[i, j] + dt * (laplacian(u, i, j) + u[i, j] * (1 - u[i, j]))
            value = kept * before[i, j] + (1 - kept) * stepped
            after[i, j] = value if value > 1e-200 else 0.0


@numba.njit(cache=True, fastmath=True)
def pattern(now: Array, dt: float, new: Array) -> None:
    u, v, next_u, next_v = now[0], now[1], new[0], new[1]
    for i in range(1, CELLS + 1):
        for j in range(1, CELLS + 1):
            reaction = u[i, j] ** 2 * v[i, j]
            next_u[i, j] = u[i, j] + dt * (laplacian(u, i, j) + 0.1 - u[i, j] + reaction)
            next_v[i, j] = v[i, j] + dt * (20 * laplacian(v, i, j) + 0.9 - reaction)


def mirror(state: Array) -> None:
    state[:, 0], state[:, -1] = state[:, 1], state[:, -2]
    state[:, :, 0], state[:, :, -1] = state[:, :, 1], state[:, :, -2]


def solve(job: str, count: int, dt: float) -> list[float]:
    state = np.pad(start(job), ((0, 0), (1, 1), (1, 1)), mode="edge")
    stage, new = state.copy(), state.copy()
    for _ in range(count):
        if job == "front":
            front(state, dt, 0.0, state, stage)
            mirror(stage)
            front(stage, dt, 0.5, state, new)
        else:
            pattern(state, dt, new)
        mirror(new)
        state, new = new, state
    return answer(job, state[:, 1:-1, 1:-1])


def main(job: str, finer: float) -> None:
    count = steps(job, finer)
    solve(job, 1, 0.0)
    report(lambda: solve(job, count, UNTIL[job] / count))


if __name__ == "__main__":
    main(sys.argv[1], factors()[0])

"""The speeds of two travelling waves by solve_bvp, to about 1e-6, and the least time of each."""

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_bvp

Array = NDArray[np.float64]
ROUNDS = 7


def wave_speed(growth: Callable[[Array], Array], reach: float, guess: float) -> float:
    """Solves U'' + cU' + f(U) = 0 from 1 to 0. The integral of U fixes the front's place."""

    def slopes(_: Array, y: Array, speed: Array) -> Array:
        return np.vstack([y[1], -speed[0] * y[1] - growth(y[0]), y[0]])

    def ends(left: Array, right: Array, _: Array) -> Array:
        return np.array([left[0] - 1, right[0], left[2], right[2] - reach])

    x = np.linspace(-reach, reach, 60)
    u = 1 / (1 + np.exp(x * 20 / reach))
    start = np.vstack([u, np.gradient(u, x), np.cumsum(u) * (x[1] - x[0])])
    solution = solve_bvp(slopes, ends, x, start, p=[guess], tol=1e-5)
    assert solution.success
    return float(solution.p[0])


def report(name: str, growth: Callable[[Array], Array], reach: float, guess: float) -> None:
    seconds, speed = np.inf, np.nan
    for _ in range(ROUNDS):
        began = time.perf_counter()
        speed = wave_speed(growth, reach, guess)
        seconds = min(seconds, time.perf_counter() - began)
    print(f"{name:10}solve_bvp {speed:.8f} in {seconds:.5f} s")


if __name__ == "__main__":
    report("bistable", lambda u: u * (1 - u) * (u - 0.3), 25, 0)
    report("pushed", lambda u: u * (1 - u) * (1 + 5 * u), 15, 2.5)

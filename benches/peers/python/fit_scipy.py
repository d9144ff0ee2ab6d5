"""Fits by SciPy's least_squares from wavebench's own starts, in the logarithms of the parameters.

The starts are chosen before the clock runs. The first argument is `cycles` or `scratch`.
"""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

from protocol import Array, factors, report

FOLDER = "../../tests/cases/fit"
SEARCH_TOLERANCE, STEP_TOLERANCE, DIFFERENCE_STEP = 1e-5, 1e-6, 1e-4
CELLS_PER_PLACE, FAILED = 3, 1e3

Residuals: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class Problem:
    residuals: Residuals
    first: list[float]
    bounds: list[tuple[float, float]]
    starts: int
    candidates: int


def cycles(finer: float) -> Problem:
    years, *pelts = np.loadtxt(f"{FOLDER}/pelts.csv", delimiter=",", skiprows=2).T
    times, observed, tolerance = years - 1900, np.log(pelts).T, STEP_TOLERANCE / finer**4

    def residuals(x: Array) -> Array:
        a, b, m, c = np.exp(x[:4]).tolist()

        def rates(logs: Array, _: float) -> tuple[float, float]:
            hare, lynx = np.exp(logs).tolist()
            return a - b * lynx, c * hare - m

        misfit: Array = (
            odeint(rates, x[4:], times, rtol=tolerance, atol=tolerance) - observed
        ).ravel()
        return np.nan_to_num(misfit, nan=FAILED).clip(-FAILED, FAILED)

    bounds = [(0.01, 3.0), (1e-4, 1.0), (0.01, 3.0), (1e-4, 1.0), (1.0, 100.0), (1.0, 100.0)]
    return Problem(residuals, [2, 0.1, 2, 0.1, 10, 10], bounds, starts=32, candidates=8)


def scratch(finer: float) -> Problem:
    """Second-order differences on half the dish, with a cell centred at each observed place."""
    observed = np.loadtxt(f"{FOLDER}/scratch.csv", delimiter=",", skiprows=2, usecols=2) / 1.7e-3
    per_place = 2 * round((CELLS_PER_PLACE * finer - 1) / 2) + 1
    width, tolerance = 50 / per_place, STEP_TOLERANCE / finer**2
    centres = (np.arange(19 * per_place) + 0.5) * width
    start = 5e-4 / 1.7e-3 * (1 - 0.99 * np.exp(-(((centres - 950) / 250) ** 4)))

    def residuals(x: Array) -> Array:
        exchange, r = np.exp(x[0]) / width**2, np.exp(x[1])

        def rates(u: Array, _: float) -> Array:
            flux = exchange * (u[1:] - u[:-1])
            change: Array = r * u * (1 - u)
            change[:-1] += flux
            change[1:] -= flux
            return change

        hours = [0, 12, 24, 36, 48]
        solved = odeint(rates, start, hours, ml=1, mu=1, rtol=tolerance, atol=tolerance)
        half = solved[1:, per_place // 2 :: per_place]
        misfit: Array = np.hstack([half, half[:, ::-1]]).ravel() - observed
        return misfit

    return Problem(residuals, [300, 0.03], [(10.0, 1e4), (1e-3, 0.5)], starts=8, candidates=2)


def starts(problem: Problem) -> list[Array]:
    """The file's values, and the best of each group of points of the additive sequence."""
    low, high = np.log(problem.bounds).T
    root = 2.0
    for _ in range(40):
        root = (root + 1) ** (1 / (low.size + 1))
    steps = root ** -np.arange(1.0, low.size + 1)
    chosen = [np.log(problem.first)]
    for start in range(1, problem.starts):
        ranks = range(start * problem.candidates, (start + 1) * problem.candidates)
        points = [low + (0.5 + rank * steps) % 1 * (high - low) for rank in ranks]
        chosen.append(min(points, key=lambda x: float(np.sum(problem.residuals(x) ** 2))))
    return chosen


def solve(problem: Problem, points: list[Array], finer: float) -> list[float]:
    tolerance = SEARCH_TOLERANCE / finer**4
    options = {"ftol": tolerance, "xtol": tolerance, "diff_step": DIFFERENCE_STEP}
    bounds = np.log(problem.bounds).T
    ends = [least_squares(problem.residuals, x, bounds=bounds, **options) for x in points]
    return list(np.exp(min(ends, key=lambda end: end.cost).x))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FINER, _ = factors()
    PROBLEM = {"cycles": cycles, "scratch": scratch}[sys.argv[1]](FINER)
    POINTS = starts(PROBLEM)
    report(lambda: solve(PROBLEM, POINTS, FINER))

"""The bootstrap interval of a staged speed, with the empirical kernel of the distances.

All resamples are one matrix of counts, and SciPy minimises all their speeds at once.
"""

import numpy as np
from scipy.optimize.elementwise import find_minimum

from protocol import Array, factors, report

FOLDER = "../../experiments/field"
RUNS, BRACKET, TOLERANCE = 1000, (0.01, 0.08, 0.4), 1e-3


def solve(finer: float, longer: float) -> list[float]:
    distances = np.loadtxt(f"{FOLDER}/seeds.csv", delimiter=",", skiprows=2, usecols=1)
    matrix = np.loadtxt(f"{FOLDER}/projection.csv", delimiter=",", skiprows=2, usecols=(1, 2, 3))
    distinct, seen = np.unique(distances, return_counts=True)
    rng, runs = np.random.default_rng(1), round(RUNS * longer)
    shares = rng.multinomial(distances.size, seen / distances.size, runs) / distances.size

    def speed(s: Array, run: Array) -> Array:
        tilted = np.tile(matrix, (s.size, 1, 1))
        tilted[:, 0, 2] *= (shares[run.astype(int)] * np.cosh(np.outer(s, distinct))).sum(axis=1)
        speeds: Array = np.log(np.linalg.eigvals(tilted).real.max(axis=1)) / s
        return speeds

    runs_by_rank, tolerances = np.arange(runs, dtype=float), {"xrtol": TOLERANCE / finer}
    found = find_minimum(speed, BRACKET, args=(runs_by_rank,), tolerances=tolerances).f_x
    return [found.mean(), *np.quantile(found, [0.025, 0.975])]


if __name__ == "__main__":
    report(lambda: solve(*factors()))

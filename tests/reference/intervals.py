"""The expected values of `risk-by-arrival.ron` and `two-groups-of-distances.ron`."""

from pathlib import Path

import numpy as np
from scipy import optimize, signal, special, stats

CASES = Path(__file__).parent.parent / "cases"


def risk_of_falling(distance: float, sd: float, steps: int) -> float:
    """The chance that a Gaussian walk falls by `distance` within so many steps.

    The mass of the walks that have not yet fallen is convolved with one step, on a fine grid.
    """
    edges = np.arange(0.0, distance + 10 * sd * steps**0.5, sd / 200)
    mass = np.diff(stats.norm.cdf(edges, distance, sd))
    step = np.diff(stats.norm.cdf((np.arange(-1600, 1602) - 0.5) / 200))
    for _ in range(steps - 1):
        mass = signal.fftconvolve(mass, step, mode="same")
    return float(1 - mass.sum())


def least_aic_of_exponential_power(path: Path) -> float:
    """For distances in the plane, by a search over both parameters from many starts."""
    log_r = np.log(np.loadtxt(path, skiprows=1))

    def loss(point: list[float]) -> float:
        # The parameters are ln b and b·ln a, in which the valley of the likelihood is not narrow.
        b = np.exp(point[0])
        log_density = point[0] + log_r - 2 * point[1] / b - special.gammaln(2 / b)
        return float(-np.sum(log_density - np.exp(b * log_r - point[1])))

    options = {"xatol": 1e-10, "fatol": 1e-12, "maxiter": 5000}
    starts = [[log_b, 0.0] for log_b in np.linspace(-5, 1, 13)]
    fits = [optimize.minimize(loss, x, method="Nelder-Mead", options=options) for x in starts]
    return float(4 + 2 * min(fit.fun for fit in fits))


if __name__ == "__main__":
    print("risk", risk_of_falling(np.log(100 / 20), 0.2, 50))
    print("AIC", least_aic_of_exponential_power(CASES / "warned/two-groups-of-distances.csv"))

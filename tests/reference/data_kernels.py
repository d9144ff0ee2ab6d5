"""Prints the expected values of tests/cases/data/, by quadrature and by SciPy's own fits."""

from pathlib import Path

import numpy as np
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize, minimize_scalar
from scipy.special import gammaln, i0, i0e

SEEDS = Path(__file__).parent / "../../experiments/field/seeds.csv"


def least(function, most):
    options = {"xatol": 1e-12}
    return minimize_scalar(function, bounds=(1e-4, most), method="bounded", options=options).fun


def speed(moments, most):
    """At a growth factor of 2."""
    return least(lambda s: np.log(2 * moments(s)) / s, most)


def wald_speed(is_planar):
    """Mean 2 and shape 5, whose tail falls at the rate 5/8."""
    distance = stats.invgauss(2 / 5, scale=5)

    def moments(s):
        def term(r):
            share = i0e(s * r) if is_planar else (1 + np.exp(-2 * s * r)) / 2
            return share * np.exp(s * r + distance.logpdf(r))

        return quad(term, 0, np.inf, epsabs=0, epsrel=1e-11, limit=500)[0]

    return speed(moments, 0.625)


def planar_aics(r):
    def power(a, b):
        return np.log(b * r / a**2) - gammaln(2 / b) - (r / a) ** b

    def student(a, p):
        return np.log(2 * p * r / a**2) - (p + 1) * np.log1p((r / a) ** 2)

    def searched(density):
        options = {"xatol": 1e-9, "fatol": 1e-10}
        cost = lambda x: -density(*np.exp(x)).sum()  # noqa: E731
        return 4 + 2 * minimize(cost, [1.5, 0], method="Nelder-Mead", options=options).fun

    def fitted(family, count, **fixed):
        return 2 * count - 2 * family.logpdf(r, *family.fit(r, floc=0, **fixed)).sum()

    return {
        "laplace": fitted(stats.gamma, 1, fa=2),
        "gaussian": fitted(stats.rayleigh, 1),
        "exponential_power": searched(power),
        "student": searched(student),
        "log_normal": fitted(stats.lognorm, 2),
        "wald": fitted(stats.invgauss, 2),
    }


def sizes():
    """The speed and the total at rest of size-classes.ron."""
    size = np.arange(1, 101)
    growth = 0.8 * np.exp(-((size[:, None] - size - 1.5) ** 2) / 8) / 5.01
    births = np.outer(size == 1, 0.1 * size)

    def exponent(s):
        return np.log(np.linalg.eigvals(growth + births / (1 - s**2)).real.max()) / s

    reproduction = births[0] @ np.linalg.solve(np.eye(100) - growth, size == 1)
    return least(exponent, 0.999), reproduction - 1


def main():
    r = np.loadtxt(SEEDS, delimiter=",", skiprows=2, usecols=1)
    print("empirical, line", speed(lambda s: np.cosh(s * r).mean(), 1))
    print("empirical, plane", speed(lambda s: i0(s * r).mean(), 1))
    print("wald, line and plane", wald_speed(False), wald_speed(True))
    print("aic", planar_aics(r))
    print("size classes", *sizes())


if __name__ == "__main__":
    main()

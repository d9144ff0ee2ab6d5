"""Bifurcations of cycles of two maps that no flip of a fixed point leads to.

Each solves F^k(u) = u together with det(DF^k - mu I) = 0, where mu is 1 at a fold and -1 at a flip.
"""

import numpy as np
from scipy.optimize import fsolve


def predator(u, c, r=2.4):
    x, y = u
    return np.array([(r + 1) * x - r * x**2 - c * x * y, c * x * y])


def patches(u, r, d=0.01):
    f = r * u * (1 - u)
    return (1 - d) * f + d * f[::-1]


def iterate(step, u, p, period):
    for _ in range(period):
        u = step(u, p)
    return u


def bifurcation(step, period, multiplier, guess):
    def equations(unknowns):
        u, p = unknowns[:2], unknowns[2]
        columns = [iterate(step, u + 1e-20j * e, p, period).imag / 1e-20 for e in np.eye(2)]
        test = np.linalg.det(np.array(columns) - multiplier * np.eye(2))
        return [*(iterate(step, u, p, period) - u), test]

    solution = fsolve(equations, guess, xtol=1e-13)
    assert np.abs(equations(solution)).max() < 1e-9
    return solution[2]


def on_attractor(step, u, p):
    return [*iterate(step, np.array(u), p, 6000), p]


if __name__ == "__main__":
    six = on_attractor(predator, [0.4, 0.5], 2.315)
    print("predator, fold of six", bifurcation(predator, 6, 1, six))
    print("predator, flip of six", bifurcation(predator, 6, -1, [0.8133, 0.27, 2.3266]))
    four = on_attractor(patches, [0.41, 0.86], 3.495)
    print("patches, fold of four", bifurcation(patches, 4, 1, four))
    print("patches, flip of two", bifurcation(patches, 2, -1, [0.71, 0.44, 3.46]))

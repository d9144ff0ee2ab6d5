"""The Hopf boundary of the patch-age model, from its characteristic equation.

At equilibrium the mean resource is X = m/(psi - m), the ages have density mu exp(-mu a), and the
resource x(a) on a patch solves a Riccati equation in closed form. A perturbation exp(s t) that
changes X by 1 changes
    the disturbance rate by  dmu = mu (psi/((1 + X)^2 s) - 1/(1 + X)),
    the ages by              dmu exp(-mu a) (exp(-s a) - mu (1 - exp(-s a))/s),
    the resource by          y, where y' = (1 - eps - 2 x/K - s) y + eps and y(0) = 0,
and these must add up to that change in X. On the boundary s = i omega.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize import fsolve

from protocol import Array, factors, report

PSI, EPSILON = 1.0, 1.0
MORTALITIES = np.linspace(0.05, 0.525, 20)
NODES, LIFETIMES, XTOL = 20, 16.0, 1e-3


def collocation(nodes: int, oldest: float) -> tuple[Array, Array]:
    """Chebyshev nodes on [0, oldest], and the matrix that integrates from 0 to each."""
    z = -np.cos(np.linspace(0, np.pi, nodes))
    integrals = chebyshev.chebvander(z, nodes) @ chebyshev.chebint(np.eye(nodes), lbnd=-1)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(z, nodes - 1))
    return oldest * (z + 1) / 2, oldest / 2 * integrals @ to_coefficients


def residual(unknowns: Array, m: float, lifetimes: Array, integrate: Array) -> list[float]:
    """Zero on the boundary. Ages are counted in mean lifetimes of a patch, 1/mu."""
    capacity, mu, omega = unknowns
    mean, s, age = m / (PSI - m), 1j * omega, lifetimes / mu
    gap = np.sqrt((1 - EPSILON) ** 2 + 4 * EPSILON * mean / capacity)
    rise = np.tanh(gap * age / 2)
    x = 2 * EPSILON * mean * rise / (gap - (1 - EPSILON) * rise)
    survival, weights, wave = np.exp(-lifetimes), integrate[-1], np.exp(-s * age)

    growth = (1 - EPSILON - 2 * x / capacity - s - mu) / mu
    weighted_y = np.linalg.solve(
        np.eye(age.size) - integrate * growth, integrate @ (EPSILON / mu * survival)
    )
    relative_dmu = PSI / ((1 + mean) ** 2 * s) - 1 / (1 + mean)
    by_ages = relative_dmu * survival * x * (wave - mu * (1 - wave) / s)
    mismatch = weights @ (weighted_y + by_ages) - 1
    return [weights @ (survival * x) / mean - 1, mismatch.real, mismatch.imag]


def solve(finer: float, longer: float) -> list[float]:
    lifetimes, integrate = collocation(round(NODES * finer * longer), LIFETIMES * longer)
    guess, found = np.array([1.7, 1.0, 0.2]), []
    for m in MORTALITIES:
        found.append(fsolve(residual, guess, (m, lifetimes, integrate), xtol=XTOL / finer**2))
        guess = 2 * found[-1] - found[-2] if len(found) > 1 else found[-1]
    return [capacity for capacity, _, _ in found]


if __name__ == "__main__":
    report(lambda: solve(*factors()))

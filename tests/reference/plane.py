"""Expected values of the cases in tests/cases/plane that have no elementary closed form."""

import numpy as np
from scipy import integrate, optimize, special


def laplace_far_tail(distance: float, sd: float) -> float:
    """Two steps of a Laplace kernel of rate 1 from a Gaussian release.

    Together they are a Gaussian whose variance v has a gamma distribution of shape 3 and scale 2.
    """

    def mixed(variance: float) -> float:
        weight = variance**2 * np.exp(-variance / 2) / 16
        total = variance + sd**2
        return float(weight * np.exp(-(distance**2) / (2 * total)) / (2 * np.pi * total))

    return float(integrate.quad(mixed, 0, 10 * distance, points=[distance], epsabs=0)[0])


def growth_on_round_patch(inside: float, outside: float, radius: float) -> float:
    """With D = 1, J0 within the patch joins K0 beyond it with the same slope."""

    def mismatch(growth: float) -> float:
        k, q = np.sqrt(inside - growth), np.sqrt(growth - outside)
        within = k * special.j1(k * radius) * special.k0(q * radius)
        return float(within - q * special.k1(q * radius) * special.j0(k * radius))

    return float(optimize.brentq(mismatch, inside - (2.4 / radius) ** 2, inside - 1e-9))


if __name__ == "__main__":
    print("kernel-far-tail", laplace_far_tail(60, 0.6))
    print("kernel-edges", special.k1(2**-0.5))
    print("invasion-round-patch", growth_on_round_patch(1, -3, 2))

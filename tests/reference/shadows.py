"""Speeds of straight fronts under kernels of the plane, for cases/movement/seed-shadows.ron."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import i1


def speed(moment, steepest):
    """The least ln(2 M(s))/s."""
    found = minimize_scalar(
        lambda s: np.log(2 * moment(s)) / s,
        bounds=(1e-3, steepest),
        method="bounded",
        options={"xatol": 1e-10},
    )
    return found.fun


if __name__ == "__main__":
    print(speed(lambda s: i1(2 * s) / s, 10))
    print(speed(lambda s: (1 + s**2 / 2) / (1 - s**2) ** 2.5, 0.999))
    print(speed(lambda s: (1 - s**2) ** -1.5, 0.999))

"""The position of a front, and its asymptotic speed."""

import numpy as np

from protocol import Array

LEVEL = 0.01


def position(x: Array, density: Array) -> float:
    """The rightmost crossing of LEVEL, interpolated in the logarithm of the density."""
    i = np.flatnonzero(density >= LEVEL)[-1]
    share = np.log(density[i] / LEVEL) / np.log(density[i] / density[i + 1])
    return float(x[i] + share * (x[i + 1] - x[i]))


def fit_times(until: float) -> Array:
    """Twenty times over the last two thirds of a run."""
    return np.linspace(until / 3, until, 20)


def speed(times: Array, positions: list[float], terms: int) -> float:
    """The c of the first terms of c t + a + b ln t + d/sqrt(t), which a pulled front follows."""
    basis = np.column_stack([times, np.ones_like(times), np.log(times), times**-0.5])
    return float(np.linalg.lstsq(basis[:, :terms], positions)[0][0])

"""The parameters and the start of the intraguild job, shared by SciPy and py-pde."""

import numpy as np

from protocol import Array

K, GAMMA, M1, M2, E1, E2, D = 3.0, 1.5, 0.6, 1.2, 0.6, 1.2, 0.5


def length(until: float) -> float:
    """A half-line that just holds the front and its tail. The start is symmetric about 0."""
    return float(1.1 * until + 2 * np.sqrt(until))


def start(x: Array) -> Array:
    """Prey, predator and resource, a row each."""
    ones = np.ones_like(x)
    return np.array([(1 - 1 / (GAMMA * K)) / E1 * ones, 0.1 * np.exp(-(x**2)), ones / GAMMA])

"""Reference speeds from linear theory. Usage: linear_speeds.py intraguild|fraction"""

import sys

import numpy as np
from scipy.optimize import minimize_scalar

from fraction_scipy import ETA, GAMMA_HAT, LAMBDA
from intraguild import E1, GAMMA, M2, D, K
from protocol import report


def intraguild() -> list[float]:
    """Equation 7 of Poloni, Kraenkel & Coutinho (2024)."""
    growth = M2 / GAMMA * (1 / GAMMA - GAMMA) + (1 - 1 / (GAMMA * K)) / E1
    return [2 * np.sqrt(D * growth)]


def fraction() -> list[float]:
    """The least speed that equation A3 of Dwyer & Morris (2006) allows."""

    def speed(s: float) -> float:
        return float(np.log(LAMBDA * (ETA - 1) * (GAMMA_HAT / (1 - s**2) + 1 - GAMMA_HAT)) / s)

    return [minimize_scalar(speed, bounds=(0, 1), options={"xatol": 1e-10}).fun]


if __name__ == "__main__":
    report({"intraguild": intraguild, "fraction": fraction}[sys.argv[1]])

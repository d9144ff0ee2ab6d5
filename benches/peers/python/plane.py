"""The grid and the starts of the jobs in the plane."""

import numpy as np

from protocol import Array

CELLS, SPACING = 512, 0.25
UNTIL = {"front": 25.0, "pattern": 5.0}
DIFFUSION = {"front": (1.0,), "pattern": (1.0, 20.0)}

CENTRES = SPACING * (np.arange(CELLS) + 0.5 - CELLS / 2)
RIPPLE = 0.05 * np.outer(np.cos(0.35 * CENTRES), np.cos(0.45 * CENTRES))


def start(job: str) -> Array:
    """One square of densities for each species."""
    if job == "front":
        return np.array([0.1 * np.outer(np.exp(-(CENTRES**2)), np.exp(-(CENTRES**2)))])
    return np.array([1 + RIPPLE, np.full_like(RIPPLE, 0.9)])


def answer(job: str, state: Array) -> list[float]:
    return [float(np.mean(state[0] if job == "front" else (state[0] - 1) ** 2))]


def steps(job: str, finer: float) -> int:
    """The Euler steps that are just stable, times FINER."""
    return int(np.ceil(finer * UNTIL[job] * 4 * max(DIFFUSION[job]) / (0.95 * SPACING**2)))

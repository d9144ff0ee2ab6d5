"""The birth pulse's periods, with all values of alpha integrated as one system."""

import numpy as np
from scipy.integrate import odeint

from protocol import Array, factors, report

RHO, MU = 20.0, 2.0
ALPHA = np.linspace(10, 30, 200)
LONGEST, KEPT = 8, 32
YEARS, TOLERANCE, SAME = 200, 3e-4, 5e-3


def rates(state: Array, time: float, census: Array) -> Array:
    """Of ln f, which survives near-extinction, and of the integral of f. x decays exactly."""
    resource = np.exp(state[: ALPHA.size])
    return np.concatenate([RHO * (1 - resource - np.exp(-MU * time) * census), resource])


def periods(censuses: Array, same: float) -> Array:
    """The shortest lag up to LONGEST at which each column repeats, or 0."""
    recent = censuses[-KEPT:]
    found = np.zeros(ALPHA.size)
    for lag in range(LONGEST, 0, -1):
        change = np.abs(recent[LONGEST - lag : -lag] / recent[LONGEST:] - 1)
        found[change.max(axis=0) < same] = lag
    return found


def solve(finer: float, longer: float) -> Array:
    tolerance = TOLERANCE / finer**4
    log_resource, census = np.full_like(ALPHA, np.log(0.5)), np.full_like(ALPHA, 0.5)
    censuses = np.empty((round(YEARS * longer), ALPHA.size))
    for year in range(len(censuses)):
        state = np.concatenate([log_resource, np.zeros_like(ALPHA)])
        # The bands spare LSODA a dense Jacobian, should it switch to its stiff method.
        end = odeint(rates, state, [0, 1], (census,), rtol=tolerance, atol=tolerance, ml=0, mu=0)
        log_resource, eaten = np.split(end[-1], 2)
        censuses[year] = census = (1 + ALPHA * eaten) * np.exp(-MU) * census
    return periods(censuses, SAME / longer)


if __name__ == "__main__":
    report(lambda: solve(*factors()))

"""The intraguild predator's speed by the method of lines, with LSODA and a banded Jacobian."""

import numpy as np
from scipy.integrate import odeint

import fronts
from intraguild import E1, E2, GAMMA, M1, M2, D, K, length, start
from protocol import Array, factors, report

SPACING, UNTIL, RTOL, ATOL = 0.135, 90.0, 1e-4, 1e-7


def rates(state: Array, _time: float, coupling: float) -> Array:
    """Species are interleaved, which keeps the Jacobian within three bands of its diagonal."""
    prey, predator, resource = state[0::3], state[1::3], state[2::3]
    flux = coupling * (state[3:] - state[:-3])
    change = np.empty_like(state)
    change[0::3] = prey * (GAMMA * M1 * resource - M1 - predator)
    change[1::3] = predator * (M2 / GAMMA * resource - M2 + prey)
    change[2::3] = resource * (1 - resource / K - E1 * prey - E2 * predator)
    change[:-3] += flux
    change[3:] -= flux
    return change


def solve(finer: float, longer: float) -> list[float]:
    spacing, until = SPACING / finer, UNTIL * longer
    x = np.arange(spacing / 2, length(until), spacing)
    times = fronts.fit_times(until)
    states = odeint(
        rates,
        start(x).T.ravel(),
        [0, *times],
        args=(D / spacing**2,),
        ml=3,
        mu=3,
        rtol=RTOL / finer**2,
        # A longer run depends on densities further down the tail.
        atol=ATOL**longer / finer**2,
        mxstep=100_000,
    )
    positions = [fronts.position(x, state[1::3]) for state in states[1:]]
    return [fronts.speed(times, positions, terms=3)]


if __name__ == "__main__":
    report(lambda: solve(*factors()))

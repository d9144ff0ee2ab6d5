"""Reference values for twenty published models with switches.

Each function prints what the checks expect in its file in tests/cases/switches/published.
Flows are integrated piece by piece between switches, which are known times or located events.
Every value is printed at two resolutions, with their relative difference.

Usage: python switches.py [NN ...]
"""

# Each closure is used within the pass of the loop that makes it.
# ruff: noqa: B023

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from math import atan, cos, exp, log, pi, sin, sqrt, tanh
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from scipy.special import i0e

Array = NDArray[np.float64]
State = Sequence[float] | Array
Rates = Callable[[float, Array], State]
Event = Callable[[float, Array], float]
Values = dict[str, float]

TOLERANCES = (1e-9, 1e-12)


def report(compute: Callable[[Any], Values], levels: Sequence[float] = TOLERANCES) -> None:
    """Print values at the finer of two resolutions, and their distance from the coarser."""
    coarse, fine = (compute(level) for level in levels)
    for name, value in fine.items():
        gap = abs(value - coarse[name]) / (abs(value) or 1)
        print(f"  {name:26} {value:<18.10g} coarse {coarse[name]:<18.10g} differs by {gap:.0e}")


def exact(values: Values) -> None:
    """Print values known in closed form."""
    for name, value in values.items():
        print(f"  {name:26} {value:<18.10g} closed form")


def event(function: Event, direction: int = 0, stop: bool = False) -> Event:
    """Mark a function as an event for solve_ivp."""
    function.direction = direction  # type: ignore[attr-defined]
    function.terminal = stop  # type: ignore[attr-defined]
    return function


def flow(
    rates: Rates, start: float, end: float, y: State, tol: float, *events: Event, **options: Any
) -> Any:
    """Integrate one smooth piece."""
    run = solve_ivp(
        rates,
        (start, end),
        y,
        "DOP853",
        rtol=tol,
        atol=tol * 1e-2,
        events=events or None,
        **options,
    )
    assert run.success, run.message
    return run


def root(function: Callable[[float], float], low: float, high: float, tol: float = 1e-14) -> float:
    """Find a bracketed zero."""
    return float(brentq(function, low, high, xtol=tol))


def m01_term_time_measles() -> None:
    """SIR with school terms, integrated term by term in S and ln I."""
    gamma, mu, b1 = 1 / 13, 1 / (50 * 365), 0.25
    b0 = 17 * gamma
    days = (0, 6, 100, 115, 200, 251, 300, 307, 356, 365)

    def year(y: State, tol: float) -> tuple[State, list[float]]:
        turns = []
        for piece, (start, end) in enumerate(zip(days, days[1:], strict=False)):
            beta = b0 * (1 + b1 if piece % 2 else 1 - b1)

            def rates(t: float, y: Array) -> State:
                return mu - beta * y[0] * exp(y[1]) - mu * y[0], beta * y[0] - gamma - mu

            run = flow(rates, start, end, y, tol, lambda t, y: rates(t, y)[1])
            y = run.y[:, -1]
            turns += [y[1], *(state[1] for state in run.y_events[0])]
        return y, turns

    def compute(tol: float) -> Values:
        states: list[State] = [(0.06, log(1e-3))]
        turns = []
        for _ in range(400):
            y, extremes = year(states[-1], tol)
            states.append(y)
            turns.append(extremes)
        assert np.allclose(states[-1], states[-3], rtol=1e-6), "not yet biennial"
        cycle = turns[-1] + turns[-2]
        return {
            "decade.S": states[10][0],
            "decade.I": exp(states[10][1]),
            "cycle.max.I": exp(max(cycle)),
            "cycle.min.I": exp(min(cycle)),
        }

    report(compute)


def m02_seasonal_succession() -> None:
    """Two competitors: exact decay in the bad season, integration in the good one."""
    bad, good, decay = 4.0, 6.0, np.array([0.3, 0.1])

    def rates(t: float, y: Array) -> State:
        a, b = y[:2]
        return a * (1 - a / 100) - 0.004 * a * b, 0.4 * b * (1 - b / 80) - 0.0015 * a * b, a, b

    def compute(tol: float) -> Values:
        values, y = {}, np.array([5.0, 5.0])
        for count in range(300):
            spring = y * np.exp(-decay * bad)
            area = (y - spring) / decay
            run = flow(rates, 0, good, [*spring, *area], tol, dense_output=True)
            y = run.y[:2, -1]
            if count == 5:
                values["early.x1"], values["early.x2"] = run.sol(3.0)[:2]
        values["cycle.min.x1"] = spring[0]
        values["cycle.mean.x2"] = run.y[3, -1] / (bad + good)
        return values

    report(compute)


def m03_short_fishing_season() -> None:
    """Logistic stock, in units of 1e6 kg, whose quota is taken in two days."""
    r, capacity, opens, length = 0.71, 80.5, 160 / 365, 2 / 365

    def fish(quota: float, years: int, tol: float) -> tuple[float, float, float]:
        """Return the last stock, the last stock at closing, and the time at which it falls to 8."""
        stock = low = capacity
        for year in range(years):
            for start, end, catch in (
                (0, opens, 0),
                (opens, opens + length, quota / length),
                (opens + length, 1, 0),
            ):
                run = flow(
                    lambda t, y: r * y * (1 - y / capacity) - catch,
                    start,
                    end,
                    [stock],
                    tol,
                    event(lambda t, y: y[0] - 8, stop=True),
                )
                stock = run.y[0, -1]
                if run.status == 1:
                    return stock, low, year + run.t[-1]
                if catch:
                    low = stock
        return stock, low, float("nan")

    report(
        lambda tol: {
            "decade.B": 1e6 * fish(12, 10, tol)[0],
            "cycle.min.B": 1e6 * fish(12, 200, tol)[1],
            "collapse.time": fish(16, 200, tol)[2],
        }
    )


def m04_birth_pulse() -> None:
    """SIR with a periodic Gaussian birth rate, in S, ln I and N, in steps within the pulse."""
    m, gamma, s = 0.5, 12.0, 130.0
    beta, k = 4 * (gamma + m), m / i0e(s / 2)

    def rates(t: float, y: Array) -> State:
        births = k * exp(-s * cos(pi * t) ** 2) * y[2]
        return (
            births - beta * y[0] * exp(y[1]) / y[2] - m * y[0],
            beta * y[0] / y[2] - gamma - m,
            births - m * y[2],
        )

    def compute(tol: float) -> Values:
        run = flow(
            rates,
            0,
            20,
            [9900, log(100), 10000],
            tol,
            event(lambda t, y: y[1] - log(50), -1),
            max_step=0.01,
        )
        return {
            "k": k,
            "end.S": run.y[0, -1],
            "end.I": exp(run.y[1, -1]),
            "end.N": run.y[2, -1],
            "trough.time": run.t_events[0][0],
        }

    report(compute)


def m05_one_off_lockdown() -> None:
    """SIR before, during and after one intervention, in ln S and ln I."""
    gamma, begins = 1 / 14, 90.0

    def epidemic(sigma: float, tau: float, tol: float) -> tuple[float, float]:
        """Return the recovered fraction on day 730 and the day on which I falls to 1e-7."""
        y, over = [log(1 - 1e-6), log(1e-6)], []
        for start, end, b in (
            (0, begins, 1),
            (begins, begins + tau, sigma),
            (begins + tau, 730, 1),
        ):
            beta = 3 * gamma * b
            run = flow(
                lambda t, y: (-beta * exp(y[1]), beta * exp(y[0]) - gamma),
                start,
                end,
                y,
                tol,
                event(lambda t, y: y[1] - log(1e-7), -1),
                max_step=5,
            )
            y = run.y[:, -1]
            over += list(run.t_events[0])
        return 1 - float(np.exp(y).sum()), over[0]

    report(
        lambda tol: {
            "end.R": epidemic(0.4, 28, tol)[0],
            "over.time": epidemic(0.4, 28, tol)[1],
            "week.R": epidemic(0.1, 7, tol)[0],
            "needed.at": root(lambda sigma: epidemic(sigma, 28, tol)[0] - 0.9, 0.4, 1, tol),
        }
    )


def m06_threshold_control() -> None:
    """SIR whose transmission is cut above a prevalence, with Filippov's sliding rule."""
    mu, beta, loss, cut = 0.002, 0.5, 0.202, 0.4

    def simulate(limit: float, until: float, tol: float) -> tuple[Array, float, list[str]]:
        """Return the last state, the time at which S falls to 0.5, and the regimes visited."""
        t, y, regime, visited, halved = 0.0, np.array([0.999, 0.001]), "free", [], []
        while t < until:
            visited.append(regime)
            half = event(lambda t, y: y[0] - 0.5, -1)
            if regime == "sliding":
                run = flow(
                    lambda t, y: (mu - mu * y[0] - loss * limit, 0),
                    t,
                    until,
                    y,
                    tol,
                    half,
                    event(lambda t, y: y[0] - loss / beta, -1, True),
                )
                following = "free"
            else:
                b = beta * (1 - cut * (regime == "controlled"))
                run = flow(
                    lambda t, y: (mu - b * y[0] * y[1] - mu * y[0], (b * y[0] - loss) * y[1]),
                    t,
                    until,
                    y,
                    tol,
                    half,
                    event(lambda t, y: y[1] - limit, 1 if regime == "free" else -1, True),
                    max_step=2,
                )
                s = run.y[0, -1]
                following = (
                    "free"
                    if beta * s < loss
                    else "controlled"
                    if beta * (1 - cut) * s > loss
                    else "sliding"
                )
            halved += list(run.t_events[0])
            t, y, regime = run.t[-1], run.y[:, -1].copy(), following
            if run.status == 1:
                y[1] = limit * (1 - 1e-13 * (regime == "free"))
        return y, halved[0], visited

    print(
        "  regimes at 0.02:",
        simulate(0.02, 365, 1e-9)[2],
        "and at 0.005:",
        simulate(0.005, 5000, 1e-9)[2],
    )
    report(
        lambda tol: {
            "half.time": simulate(0.02, 365, tol)[1],
            "year.I": simulate(0.02, 365, tol)[0][1],
            "strict.S": simulate(0.005, 5000, tol)[0][0],
            "strict.I": simulate(0.005, 5000, tol)[0][1],
        }
    )


def m07_gause_refuge() -> None:
    """Gause's cycle: one free arc from the refuge's edge, then a slide along it in closed form."""
    r, search, handling, e, m, refuge = 1.0, 0.1, 0.1, 0.5, 0.6, 5.0

    def intake(prey: float) -> float:
        return search * prey / (1 + handling * search * prey)

    def rates(t: float, y: Array) -> State:
        return r * y[0] - y[1] * intake(y[0]), (e * intake(y[0]) - m) * y[1]

    leaves, settles = r * refuge / intake(refuge), e * r * refuge / m

    def arc(y: State, tol: float) -> tuple[Any, float]:
        """Return the free arc from y, and the time at which the slide after it ends."""
        run = flow(
            rates,
            0,
            100,
            y,
            tol,
            event(lambda t, y: y[0] - refuge + 1e-13, -1, True),
            event(lambda t, y: rates(t, y)[0], -1),
            event(lambda t, y: rates(t, y)[1], 1),
            max_step=0.05,
            dense_output=True,
        )
        assert run.status == 1
        return run, run.t[-1] + log((run.y[1, -1] - settles) / (leaves - settles)) / m

    def compute(tol: float) -> Values:
        cycle, period = arc([refuge, leaves], tol)
        phase = (50 - arc([30, 8], tol)[1]) % period
        if phase < cycle.t[-1]:
            predators = cycle.sol(phase)[1]
        else:
            predators = settles + (leaves - settles) * exp(m * (period - phase))
        return {
            "cycle.period": period,
            "cycle.max.R": cycle.y_events[1][-1][0],
            "cycle.min.R": refuge,
            "end.C": predators,
        }

    report(compute)


def m08_quota_cranes() -> None:
    """Logistic growth less a constant quota."""
    r, capacity, quota = 0.0987, 194600.0, 6000.0
    largest = r * capacity / 4
    width = sqrt((quota - largest) * capacity / r)
    exact(
        {
            "gone.time": 2 * capacity / (r * width) * atan(capacity / (2 * width)),
            "end.N": 0,
            "modest.at.N": capacity / 2 * (1 + sqrt(1 - 3000 / largest)),
            "quotas.fold_1": largest,
        }
    )


def m09_square_root_herd() -> None:
    """Square-root response, which is smooth in u = sqrt(prey). Prey stay extinct from u = 0."""

    def rates(s: float) -> Rates:
        return lambda t, y: ((y[0] * (1 - y[0] ** 2) - y[1]) / 2, (y[0] - s) * y[1])

    def compute(tol: float) -> Values:
        crash = flow(rates(0.4), 0, 100, [sqrt(0.8), 0.2], tol, event(lambda t, y: y[0], -1, True))
        cycle = flow(
            rates(0.56), 0, 3000, [sqrt(0.35), 0.37], tol, event(lambda t, y: y[0] - 0.56, 1)
        )
        assert crash.t[-1] < 20 and cycle.y[0].min() > 0
        return {
            "gone.time": crash.t[-1],
            "end.P": crash.y[1, -1] * exp(-0.4 * (20 - crash.t[-1])),
            "cycle.period": float(np.diff(cycle.t_events[0])[-1]),
        }

    report(compute)
    exact({"branch.hopf_1": 1 / sqrt(3)})


def m10_ratio_dependent() -> None:
    """Ratio-dependent predation in logarithms, where the origin is no longer singular."""
    r, capacity, h, e, m = 1.0, 100.0, 0.5, 0.5, 0.4

    def rates(t: float, y: Array, a: float = 2.0) -> State:
        ratio = exp(y[0] - y[1])
        attack = a / (1 + a * h * ratio)
        return r * (1 - exp(y[0]) / capacity) - attack, e * attack * ratio - m

    def compute(tol: float) -> Values:
        run = flow(rates, 0, 60, [log(50), log(10)], tol, event(lambda t, y: y[0] - log(1e-6), -1))
        return {"gone.time": run.t_events[0][0], "later.P": exp(run.y[1, -1])}

    report(compute)
    # With a = 1.2 the interior equilibrium is stable; (K, 0) and the origin are not.
    a = 1.2
    share = m * h / e
    prey = capacity * (1 - a * (1 - share) / r)
    trace = -r * prey / capacity + a * share * (1 - share) - m * (1 - share)
    exact({"long.N": 0, "trace at a = 1.2": trace, "mild.stable_count": int(trace < 0)})


def m11_ricker_depletion() -> None:
    """Ricker growth less a constant. Extinction begins where the peak's second image meets the
    lower fixed point.
    """

    def step(n: float, r: float, quota: float) -> float:
        return max(0.0, n * exp(r * (1 - n)) - quota)

    def margin(quota: float, r: float = 3.0) -> float:
        lower = root(lambda n: step(n, r, quota) - n, 1e-9, 1 / r)
        return step(step(1 / r, r, quota), r, quota) - lower

    def compute(steps: int) -> Values:
        orbit = [1 / 2.2]
        for _ in range(steps):
            orbit.append(step(orbit[-1], 2.2, 0.05))
        assert abs(orbit[-1] - orbit[-3]) < 1e-12 < abs(orbit[-1] - orbit[-2])
        return {"cycle.max.N": max(orbit[-2:])}

    report(compute, (1000, 10000))
    n, count = 0.8, 0
    while n > 0:
        n, count = step(n, 3.0, 0.1), count + 1
    assert all(margin(quota) < 0 for quota in np.linspace(0.04, 0.2, 50))
    exact({"gone.time": count, "crisis.at": root(margin, 0.01, 0.2), "diagram.failed": 0})


def m12_hunting_window() -> None:
    """Density-dependent deaths, a short open season and a birth pulse. Each piece has a closed
    form.
    """
    m, c, b, a, hunting, opens, length = 0.2, 0.0005, 1.2, 0.002, 6.0, 0.3, 14 / 365

    def year(n: float) -> float:
        for span, loss in ((opens, m), (length, m + hunting), (1 - opens - length, m)):
            left = exp(-loss * span)
            n = n * left / (1 + c * n * (1 - left) / loss)
        return n * (1 + b / (1 + a * n))

    n = 100.0
    for _ in range(5):
        n = year(n)
    exact(
        {
            "five.N": n,
            "steady.at.N": root(lambda n: year(n) - n, 1, 1e4),
            "rare.growth": log(1 + b) - m - hunting * length,
            "longest.at": 365 * (log(1 + b) - m) / hunting,
        }
    )


def crossings(
    span: tuple[float, float],
    dx: float,
    reaction: Callable[[Array, Array], Array],
    initial: Callable[[Array], Array],
    until: float,
    probes: Iterable[tuple[Callable[[float], float], float, int]],
    diffusion: float,
    drift: float = 0.0,
    absorbing: bool = False,
) -> list[float]:
    """Return the first time at which each probe (position at t, level, direction) is crossed.

    The cells have width dx, which must put every switch on a face. Differences are central.
    """
    count = round((span[1] - span[0]) / dx)
    x = span[0] + dx * (np.arange(count) + 0.5)
    left, right = diffusion / dx**2 + drift / (2 * dx), diffusion / dx**2 - drift / (2 * dx)
    middle = np.full(count, -2 * diffusion / dx**2)
    middle[[0, -1]] += np.array([left, right]) * (-1 if absorbing else 1)
    move = sparse.diags(
        [np.full(count - 1, left), middle, np.full(count - 1, right)], [-1, 0, 1], format="csc"
    )

    def jacobian(t: float, u: Array) -> Any:
        return move + sparse.diags((reaction(x, u + 1e-6) - reaction(x, u - 1e-6)) / 2e-6)

    def watch(place: Callable[[float], float], level: float, direction: int) -> Event:
        return event(lambda t, u: float(np.interp(place(t), x, u)) - level, direction)

    run = solve_ivp(
        lambda t, u: move @ u + reaction(x, u),
        (0, until),
        initial(x),
        "BDF",
        t_eval=[until],
        jac=jacobian,
        rtol=1e-8,
        atol=1e-12,
        events=[watch(*probe) for probe in probes],
    )
    return [times[0] for times in run.t_events]


def m13_budworm_strip() -> None:
    """A forest strip between hostile belts: matched cosines and exponentials; one simulation."""
    r, m, d, width, belt = 1.5, 6.0, 0.5, 2.3, 1.4

    def mismatch(growth: float) -> float:
        return width - 2 * sqrt(d / (r - growth)) * atan(sqrt((m + growth) / (r - growth)))

    def reaction(x: Array, u: Array) -> Array:
        return np.where((x < width / 2) | (x > width / 2 + belt), r * u * (1 - u), -m * u)

    exact(
        {
            "rare.growth": root(mismatch, 0, r - 1e-9),
            "critical.at": 2 * sqrt(d / r) * atan(sqrt(m / r)),
        }
    )
    report(
        lambda dx: {
            "breach.time": crossings(
                (0, 20),
                dx,
                reaction,
                lambda x: 0.5 * (x < width / 2),
                20,
                [(lambda t: 5, 0.5, 1)],
                d,
            )[0]
        },
        (0.01, 0.005),
    )


def m14_moving_habitat() -> None:
    """A moving habitat, solved in its own frame, where its edges stay on the faces of cells."""
    r, m, d, width = 1.0, 2.0, 1.0, 10.0

    def reaction(x: Array, u: Array) -> Array:
        return np.where(abs(x) < width / 2, r * u * (1 - u), -m * u)

    def run(c: float, dx: float, probes: list[tuple[float, float, int]]) -> list[float]:
        moving = [
            (lambda t, at=at: at - c * t, level, direction) for at, level, direction in probes
        ]
        return crossings(
            (-40, 30), dx, reaction, lambda x: 1.0 * (abs(x) < width / 2), 45, moving, d, -c
        )

    def compute(dx: float) -> Values:
        lost, reached = run(1.2, dx, [(0, 0.01, -1), (40, 0.3, 1)])
        return {
            "lost.time": lost,
            "reached.time": reached,
            "lagging.time": run(1.8, dx, [(60, 0.02, 1)])[0],
        }

    report(compute, (0.02, 0.01))
    exact({"speed.measured": 1.2})


def m15_heaviside_front() -> None:
    """The front of u' = u'' - u + step(u - a), from exponentials matched at u = a."""
    exact({f"speed at a = {a}": (1 - 2 * a) / sqrt(a * (1 - a)) for a in (0.25, 0.1, 0.45)})


def m16_marine_reserve() -> None:
    """A central reserve in a fished habitat with lethal ends."""
    length, effort, width = 7.0, 3.0, 2.7

    def mismatch(growth: float, width: float) -> float:
        inside, outside = sqrt(1 - growth), sqrt(effort - 1 + growth)
        phase = inside * width / 2
        return inside * sin(phase) * tanh(outside * (length - width) / 2) - outside * cos(phase)

    def reaction(x: Array, u: Array) -> Array:
        return u * (1 - u) - effort * u * (abs(x) > width / 2)

    def compute(dx: float) -> Values:
        span = (-length / 2, length / 2)
        times = crossings(
            span,
            dx,
            reaction,
            lambda x: np.full_like(x, 0.01),
            60,
            [(lambda t: 0, 0.25, 1), (lambda t: 2, 0.05, 1)],
            1.0,
            absorbing=True,
        )
        return dict(zip(("recovery.time", "spillover.time"), times, strict=False))

    exact(
        {
            "rare.growth": root(lambda growth: mismatch(growth, width), 0, 0.99),
            "smallest.at": root(lambda width: mismatch(0, width), 0.5, 3),
        }
    )
    report(compute, (0.005, 0.0025))


def m17_step_allee() -> None:
    """All-or-nothing reproduction with a Laplace kernel. The breeding range is an interval,
    followed exactly.
    """
    capacity, alpha = 100.0, 2.0

    def density(x: float, half: float) -> float:
        """Return the density at x >= half after the range [-half, half] has bred."""
        return capacity / 2 * (exp(-alpha * (x - half)) - exp(-alpha * (x + half)))

    half, count = 2.0, 1
    while density(20.1, half) < 20:
        half, count = root(lambda x: density(x, half) - 20, half, half + 10), count + 1
    exact(
        {
            "speed.measured": log(capacity / 40) / alpha,
            "slow.measured": log(capacity / 90) / alpha,
            "reached.time": count,
            "range a step before": half,
        }
    )


def m18_shifting_range() -> None:
    """The leading eigenvalue of growth and shifted Gaussian dispersal, by Gauss-Legendre
    quadrature.
    """
    r0, sd = 2.5, 1.0

    def growth(width: float, c: float, nodes: int) -> float:
        x, weights = (part * width / 2 for part in np.polynomial.legendre.leggauss(nodes))
        kernel = np.exp(-((x[:, None] + c - x) ** 2) / (2 * sd**2)) / (sd * sqrt(2 * pi))
        return log(r0 * max(abs(np.linalg.eigvals(kernel * weights))))

    report(
        lambda nodes: {
            "rare.growth": growth(3.3, 0.5, nodes),
            "fastest.at": root(lambda c: growth(3.3, c, nodes), 0, 2),
            "shortest.at": root(lambda width: growth(width, 0.5, nodes), 0.5, 5),
        },
        (20, 40),
    )


def occupancy(span: float, rain: float, loss: float) -> float:
    """Return the chance that a patch is occupied after being open to colonists for `span`."""
    return rain / (rain + loss) * -float(np.expm1(-(rain + loss) * span))


def metapopulation(occupied: Callable[[float], float], f: float, d: float) -> Values:
    """Balance a propagule pool S' = f*occupied(S) - d*S, and find the least f that sustains it."""
    pool = root(lambda s: f * occupied(s) - d * s, 1e-6, f / d)
    return {
        "steady.at.S": pool,
        "steady.at.occupied": occupied(pool),
        "least.at": d * 1e-12 / occupied(1e-12),
    }


def m19_age_dependent_fire() -> None:
    """Occupancy averaged over patch ages when young patches cannot burn."""
    safe, hazard, c, e = 7.5, 0.2, 0.05, 0.1

    def occupied(pool: float, tol: float) -> float:
        young = quad(occupancy, 0, safe, (c * pool, e), epsabs=0, epsrel=tol)[0]
        old = quad(
            lambda a: occupancy(a, c * pool, e) * exp(-hazard * (a - safe)),
            safe,
            np.inf,
            epsabs=0,
            epsrel=tol,
        )[0]
        return (young + old) / (safe + 1 / hazard)

    report(lambda tol: metapopulation(lambda pool: occupied(pool, tol), 20, 2))


def m20_successional_window() -> None:
    """Occupancy averaged over exponential patch ages when only a window of ages is habitat."""
    fire, first, last, c, e = 0.025, 2.0, 5.5, 0.05, 0.1

    def occupied(pool: float, tol: float) -> float:
        return quad(
            lambda a: fire * exp(-fire * a) * occupancy(a - first, c * pool, e),
            first,
            last,
            epsabs=0,
            epsrel=tol,
        )[0]

    report(lambda tol: metapopulation(lambda pool: occupied(pool, tol), 800, 2))


def main(wanted: Sequence[str]) -> None:
    """Run the models with the given two-digit numbers, or all of them."""
    for name, function in sorted(globals().items()):
        if name[0] == "m" and name[1:3].isdigit() and (not wanted or name[1:3] in wanted):
            print(name[1:].replace("_", "-"))
            function()


if __name__ == "__main__":
    main(sys.argv[1:])

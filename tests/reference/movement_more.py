"""Reference values for models with taxis, varying movement, fed edges and radial space.

Simulations use central finite volumes on two grids. Each such value is printed after Richardson
extrapolation, with the relative size of that correction as a generous bound on its error.
"""

import numpy as np
from scipy.integrate import odeint, solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import eigvals, expm
from scipy.optimize import brentq, minimize_scalar


class Grid:
    """Equal cells on an interval or a ring."""

    def __init__(self, start, end, cells, radial=False):
        edges = np.linspace(start, end, cells + 1)
        self.h = (end - start) / cells
        self.x = mid(edges)
        self.faces = edges[1:-1]
        self.area = 2 * np.pi * edges if radial else np.ones(cells + 1)
        self.volume = mid(self.area) * self.h

    def slope(self, u):
        """The gradient on the inner faces."""
        return (u[1:] - u[:-1]) / self.h

    def gain(self, flux, left=0.0, right=0.0):
        """The rate of change due to the inner fluxes and those through the two edges."""
        through = self.area * np.concatenate(([left], flux, [right]))
        return (through[:-1] - through[1:]) / self.volume

    def move(self, u, diffusion, drift=0.0):
        """The rate of change due to diffusion and drift between closed edges."""
        return self.gain(drift * mid(u) - diffusion * self.slope(u))

    def total(self, u):
        """The integral."""
        return self.volume @ u

    def at(self, u, place):
        """The interpolated value."""
        return float(CubicSpline(self.x, u)(place))

    def front(self, u, level):
        """The rightmost crossing of a level."""
        last = np.flatnonzero(np.diff(u > level))[-1]
        near = slice(last - 1, last + 3)
        curve = CubicSpline(self.x[near], u[near] - level)
        return brentq(curve, self.x[last], self.x[last + 1])


def mid(u):
    """Means of neighbours."""
    return (u[1:] + u[:-1]) / 2


def evolve(rates, start, times, scale=1.0, rtol=1e-9):
    """Profiles of all species at the given times, from a start at time 0."""
    count, cells = np.shape(start)
    rows = odeint(
        lambda y, _: np.ravel(rates(*y.reshape(cells, count).T), order="F"),
        np.ravel(start, order="F"),
        [0, *times],
        ml=2 * count - 1,
        mu=2 * count - 1,
        rtol=rtol,
        atol=1e-3 * rtol * scale,
        mxstep=200_000,
    )
    return rows[1:].reshape(-1, cells, count).transpose(0, 2, 1)


def refined(solve, cells):
    """Extrapolated values and the relative corrections, from `cells` and twice as many."""
    coarse, fine = np.array(solve(cells)), np.array(solve(2 * cells))
    change = (fine - coarse) / 3
    return [f"{v:.8g} ({e:.0e})" for v, e in zip(fine + change, abs(change / fine), strict=True)]


def principal(linear, cells):
    """The eigenvalue of largest real part of a linear map on profiles."""
    return eigvals(np.array([linear(unit) for unit in np.eye(cells)])).real.max()


def least_speed(growth):
    """The minimum of growth(s)/s."""
    return minimize_scalar(lambda s: growth(s) / s, bounds=(0.02, 6), method="bounded").fun


def frame_speed(grid, advance, state, locate, speed, span, rounds):
    """The speed of the moving frame in which a front comes to rest."""
    for _ in range(rounds):
        before = locate(state)
        state = advance(state, speed)
        slip = (locate(state) - before) / span
        speed += slip
        cells = round(locate(state) / grid.h)
        if abs(cells * grid.h) > 0.5:
            state = state[:, np.clip(np.arange(grid.x.size) + cells, 0, grid.x.size - 1)]
    if abs(slip) > 1e-4 * speed:
        raise RuntimeError(f"the front has not settled: {speed}, {slip}")
    return speed


def in_frame(grid, u, flux, speed, ahead=0.0):
    """The rate of change in a frame that moves right into the density `ahead`."""
    return grid.gain(flux - speed * mid(u), -speed * u[0], -speed * ahead)


def transfer(pieces, growth):
    """The map of (motility*density, flux) across pieces (length, motility, drift, rate)."""
    product = np.eye(2)
    for length, motility, drift, rate in pieces:
        slope = np.array([[drift / motility, -1], [(rate - growth) / motility, 0]])
        product = expm(length * slope) @ product
    return product


def top_root(function, above, step=0.05):
    """The largest root below `above`."""
    while function(above) * function(above - step) > 0:
        above -= step
    return brentq(function, above - step, above, xtol=1e-13)


def lee_prey_taxis():
    """The speed of a predator front that strong prey-taxis pushes."""

    def solve(cells):
        g = Grid(-40, 20, cells)

        def advance(state, c):
            def rates(v, n):
                taxis = 20 * g.slope(v) * mid(n) - g.slope(n)
                return (
                    in_frame(g, v, -0.1 * g.slope(v), c, 1) + v * (1 - v - n),
                    in_frame(g, n, taxis, c) + n * (v - 0.5),
                )

            return evolve(rates, state, [2], rtol=1e-7)[0]

        n = 0.25 * (1 - np.tanh(2 * g.x))
        return [frame_speed(g, advance, [1 - n, n], lambda s: g.front(s[1], 0.1), 2, 2, 40)]

    return refined(solve, 1500)


def cantrell_habitat_gradient():
    """Growth of a random mover among weak and strong climbers, and of a weak climber in turn."""

    def solve(cells):
        g = Grid(0, 1, cells)
        m = 1 + 0.8 * np.sin(3 * np.pi * g.x) + g.x
        uphill = 2.4 * np.pi * np.cos(3 * np.pi * g.faces) + 1

        def growth(resident, invader):
            u = evolve(lambda u: [g.move(u, 0.1, resident * uphill) + u * (m - u)], [m], [500])
            return principal(lambda v: g.move(v, 0.1, invader * uphill) + v * (m - u[0, 0]), cells)

        return growth(0.05, 0), growth(1, 0), growth(0, 0.05)

    return refined(solve, 250)


def shigesada_segregation():
    """Densities at the centre and the flank when one species presses another out of a valley."""

    def solve(cells):
        g = Grid(0, 2, cells)
        downhill = -3 * (g.faces - 1)

        def rates(u, v):
            return (
                g.gain(downhill * mid(u) - g.slope((1 + 2 * v) * u)),
                g.gain(2 * downhill * mid(v) - g.slope((1 + 0.1 * v) * v)),
            )

        u, v = evolve(rates, np.full((2, cells), 5.0), [10])[0]
        return g.at(u, 1), g.at(u, 0.2), g.at(v, 1)

    return refined(solve, 200)


def lauffenburger_confined_growth():
    """Steady means of cells and nutrient, and the growth of a rival without chemotaxis."""

    def solve(cells):
        g = Grid(0, 0.1, cells)

        def uptake(s):
            return 2e-4 * s / (0.2 + s)

        def rates(b, s):  # In units of 1e8 cells/ml and of 1e-4 g/ml.
            fed = -1e-5 * (8 - 9 * s[-1] + s[-2]) / (3 * g.h)
            return (
                g.move(b, 2e-6, 4e-6 * g.slope(s)) + (uptake(s) - 3e-5) * b,
                g.gain(-1e-5 * g.slope(s), right=fed) - uptake(s) * b,
            )

        b, s = evolve(rates, [np.full(cells, 0.01), np.ones(cells)], [2e6])[0]
        rival = principal(lambda c: g.move(c, 2e-6) + (uptake(s) - 3e-5) * c, cells)
        return 1e8 * b.mean(), 1e-4 * s.mean(), rival

    return refined(solve, 250)


def macdonald_moving_habitat():
    """Growth in a habitat that shifts at speed 0.5, and the speed at which it is 0."""

    def growth(c):
        outside = (15, 2, -c, -1)
        pieces = [outside, (4, 1, -c, 1), outside]
        return top_root(lambda rate: transfer(pieces, rate)[0, 1], 1)

    return growth(0.5), brentq(growth, 0.5, 2.5)


def lutscher_pools_riffles():
    """Downstream and upstream speeds from the transfer matrix of a pool and a riffle."""

    def growth(s, flow):
        pieces = [(2, 1, flow, 1), (1, 4, 4 * flow, -0.5)]

        def mismatch(rate):
            return np.linalg.det(transfer(pieces, rate) - np.exp(-3 * s) * np.eye(2))

        return top_root(mismatch, 2 + 4 * s * s + 4 * s * abs(flow), 0.25)

    return least_speed(lambda s: growth(s, 0.5)), least_speed(lambda s: growth(s, -0.5))


def pachepsky_benthic_drift():
    """Speeds downstream without diffusion, and downstream and upstream with it."""

    def speed(d, v):
        return least_speed(lambda s: eigvals([[d * s * s + v * s - 3, 1.8], [3, -0.8]]).real.max())

    return speed(0, 1.5), speed(1, 1.5), speed(1, -1.5)


def hosono_degenerate_allee():
    """Speeds for three Allee thresholds, by matching the flux q(u) from both ends at u = a."""

    def mismatch(c, a):
        def slope(u, q):
            return c - u * u * (1 - u) * (u - a) / q

        def shoot(u, q):
            return solve_ivp(slope, (u, a), [q], "LSODA", rtol=1e-10, atol=1e-16).y[0, -1]

        tiny = 1e-5
        behind = (np.sqrt(c * c + 4 * (1 - a)) - c) / 2
        ahead = c * tiny if c > 0 else -a * tiny**2 / c
        return shoot(tiny, ahead) - shoot(1 - tiny, behind * tiny)

    cases = [(0.2, 0.01, 1), (0.5, 0.01, 1), (0.75, -1, -0.01)]
    return [brentq(mismatch, low, high, args=(a,)) for a, low, high in cases]


def anderson_haptotaxis_disc():
    """Cells at the centre and at 0.2, the matrix lost and its half-way radius, at time 4."""

    def solve(cells):
        g = Grid(0, 1, cells, radial=True)

        def rates(n, f, m):
            return g.move(n, 1e-3, 5e-3 * g.slope(f)), -10 * m * f, g.move(m, 1e-3) + 0.1 * n

        n = np.exp(-(g.x**2) / 0.0025)
        n, f, _ = evolve(rates, [n, 1 - n / 2, n / 2], [4])[0]
        return g.at(n, 0), g.at(n, 0.2), g.total(1 - f), g.front(f, 0.5)

    return refined(solve, 500)


def krogh_myoglobin_ring():
    """Steady oxygen at 20 um, mean saturation, and the time at which that oxygen has halved."""

    def solve(cells):
        g = Grid(3e-4, 25e-4, cells, radial=True)

        def rates(c, y):
            fed = 1.5e-5 * (8 * 2e-8 - 9 * c[0] + c[1]) / (3 * g.h)
            binding = 2.4e10 * c * (2.8e-7 - y) - 65 * y
            return (
                g.gain(-1.5e-5 * g.slope(c), left=fed) - binding - 5e-8 * c / (1e-10 + c),
                g.move(y, 7e-7) + binding,
            )

        times = np.append(np.linspace(0.02, 4, 200), 60)
        start = [np.full(cells, 2e-8), np.full(cells, 2.8e-7 * 480 / 545)]
        run = evolve(rates, start, times, scale=1e-8)
        oxygen = np.array([g.at(c, 20e-4) for c in run[:, 0]])
        halved = CubicSpline(times[:-1], oxygen[:-1]).solve(1e-8, extrapolate=False)[0]
        return oxygen[-1], g.total(run[-1, 1]) / g.volume.sum() / 2.8e-7, halved

    return refined(solve, 400)


def lewis_crowded_seasons():
    """The distance per year of a front that crowding within the season pushes."""

    def solve(cells):
        g = Grid(-50, 25, cells)

        def advance(state, c):
            def rates(u):
                return [in_frame(g, u, 0.5 * mid(u) - g.slope((1 + 0.1 * u) * u), c) - 0.5 * u]

            u = evolve(rates, state, [1], rtol=1e-7)[0]
            return 4 * u / (1 + 0.01 * u)

        start = [100 * (1 - np.tanh(2 * g.x))]
        return [frame_speed(g, advance, start, lambda s: g.front(s[0], 20), 4, 1, 30)]

    return refined(solve, 750)


def narla_navigated_expansion():
    """The speed in mm/h of growing bacteria that follow an attractant which they consume."""

    def solve(cells):
        g = Grid(-12, 10, cells)

        def advance(state, c):
            def rates(rho, a):
                flux = 1.08 * g.slope(np.log(abs(a + 1e-3))) * mid(rho) - 0.18 * g.slope(rho)
                return (
                    in_frame(g, rho, flux, c) + 0.69 * rho * (1 - rho / 10),
                    in_frame(g, a, -2.88 * g.slope(a), c, 0.1) - 0.77 * rho * a / (abs(a) + 1e-3),
                )

            return evolve(rates, state, [0.5], rtol=1e-7)[0]

        start = [0.3 * np.exp(-4 * g.x**2), 0.05 * (1 + np.tanh(g.x))]
        return [frame_speed(g, advance, start, lambda s: g.front(s[1], 0.02), 4, 0.5, 60)]

    return refined(solve, 1100)


def maciel_competitor_spread():
    """Linear speed, growth and resident mean; then a plain late speed, which must fall short."""

    def motilities(x):
        first = np.mod(x, 4) < 2
        return np.where(first, 0.5, 3), np.where(first, 2, 1)

    def solve(cells):
        g = Grid(0, 4, cells)
        dv = motilities(g.x)[1]
        half = Grid(1, 3, cells // 2)  # The resident is even about the middle of each patch.
        dh = motilities(half.x)[0]
        u = evolve(lambda u: [half.move(dh * u, 1) + u * (1 - u)], [np.ones(cells // 2)], [200])
        u = np.roll(np.concatenate((u[0, 0], u[0, 0, ::-1])), cells // 4)
        right = np.roll(np.eye(cells), 1, axis=1)

        def growth(s):
            second = np.exp(-s * g.h) * right + np.exp(s * g.h) * right.T - 2 * np.eye(cells)
            return eigvals(second * dv / g.h**2 + np.diag(1 - 0.7 * u)).real.max()

        return least_speed(growth), growth(0), u.mean()

    line = Grid(0, 240, 1920)
    du, dv = motilities(line.x)

    def rates(u, v):
        return (
            line.move(du * u, 1) + u * (1 - u - 0.6 * v),
            line.move(dv * v, 1) + v * (1 - v - 0.7 * u),
        )

    run = evolve(rates, [np.ones(1920), 0.5 * (line.x < 2)], [60, 120], scale=1e-20, rtol=1e-5)
    return refined(solve, 80), (line.total(run[1, 1]) - line.total(run[0, 1])) / (
        60 * run[1, 1, :320].mean()
    )


def cui_stream_epidemic():
    """Growth of an infection at two flows, and the number infected in the long run."""

    def solve(cells):
        g = Grid(0, 1, cells)
        beta = 3 * (1 - 0.8 * g.x)

        def growth(q):
            s = q / 0.1 * np.exp(q * g.x / 0.1) / np.expm1(q / 0.1)
            return principal(lambda i: g.move(i, 0.05, q) + (beta * s - 2.5) * i, cells)

        def rates(s, i):
            infection = (beta * s - 2.5) * i
            return g.move(s, 0.1, 0.8) - infection, g.move(i, 0.05, 0.8) + infection

        end = evolve(rates, [np.ones(cells), np.full(cells, 0.01)], [100])[0]
        return growth(0.1), growth(0.8), g.total(end[1])

    return refined(solve, 250)


def main():
    """Print every model's values."""
    for model in (
        lee_prey_taxis,
        cantrell_habitat_gradient,
        shigesada_segregation,
        lauffenburger_confined_growth,
        macdonald_moving_habitat,
        lutscher_pools_riffles,
        pachepsky_benthic_drift,
        hosono_degenerate_allee,
        anderson_haptotaxis_disc,
        krogh_myoglobin_ring,
        lewis_crowded_seasons,
        narla_navigated_expansion,
        maciel_competitor_spread,
        cui_stream_epidemic,
    ):
        print(model.__name__, model(), flush=True)


if __name__ == "__main__":
    main()

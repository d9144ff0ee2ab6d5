"""Expected values for published models whose movement is more than constant diffusion.

Simulations use central finite volumes on three grids, extrapolated, or a spectral method on two.
Such values are printed as (value, relative change between the last two estimates).
"""

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import expm
from scipy.optimize import brentq, minimize_scalar
from scipy.special import i0e, jn_zeros


class Grid:
    """Equal cells on [0, length], along a line or a radius. Fluxes live on the inner faces."""

    def __init__(self, length, cells, *, radial=False):
        self.h = length / cells
        self.faces = np.linspace(0, length, cells + 1)
        self.x = mid(self.faces)
        self.area = 2 * np.pi * self.faces if radial else np.ones(cells + 1)
        self.volume = mid(self.area) * self.h

    def grad(self, u):
        """Return the slope on the inner faces."""
        return np.diff(u) / self.h

    def gain(self, flux, right=0.0):
        """Return the rate of change from a flux that is 0 at the left edge."""
        return -np.diff(self.area * np.concatenate(([0.0], flux, [right]))) / self.volume

    def held(self, u, value):
        """Return the slope at the right edge, where the density is held at a value."""
        return (8 * value - 9 * u[-1] + u[-2]) / (3 * self.h)

    def at(self, u, place):
        """Return the interpolated density."""
        return float(CubicSpline(self.x, u)(place))

    def front(self, u, level):
        """Return the rightmost crossing of a level."""
        i = np.flatnonzero(np.diff(u > level))[-1]
        return brentq(CubicSpline(self.x, u - level), self.x[i], self.x[i + 1])


def mid(u):
    """Return the means of neighbours."""
    return (u[1:] + u[:-1]) / 2


def evolve(rates, start, times, atol=1e-12, event=None):
    """Return the profiles at each time, and the first time at which `event` is 0."""
    count = len(start)

    def split(y):
        return y.reshape(-1, count).T

    run = solve_ivp(
        lambda t, y: np.column_stack(rates(t, *split(y))).ravel(),
        (0, times[-1]),
        np.column_stack(start).ravel(),
        method="LSODA",
        t_eval=times,
        events=(lambda _, y: event(*split(y))) if event else None,
        rtol=1e-8,
        atol=atol,
        lband=2 * count - 1,
        uband=2 * count - 1,
    )
    if not run.success:
        raise RuntimeError(run.message)
    return [split(y) for y in run.y.T], run.t_events[0][0] if event else None


def compare(coarse, fine):
    """Pair each fine value with its relative distance from the coarse one."""
    return {name: (value, abs(coarse[name] / value - 1)) for name, value in fine.items()}


def refine(run, cells):
    """Extrapolate a second-order method from three grids."""
    a, b, c = (run(cells * factor) for factor in (1, 2, 4))
    return compare(*({k: (4 * q[k] - p[k]) / 3 for k in p} for p, q in ((a, b), (b, c))))


def least(f, low, high):
    """Return the place and the value of a minimum."""
    best = minimize_scalar(f, bounds=(low, high), method="bounded", options={"xatol": 1e-12})
    return best.x, best.fun


def band(growth, top):
    """Describe the one unstable band of a dispersion relation below the wavenumber `top`."""
    k, value = least(lambda k: -growth(k), 0, top)
    return {
        "leading": -value,
        "wavenumber": k,
        "band_from": brentq(growth, 1e-3, k) if growth(1e-3) < 0 else 0.0,
        "band_to": brentq(growth, k, top),
    }


def abscissa(matrix):
    """Return the largest real part of an eigenvalue."""
    return np.linalg.eigvals(matrix).real.max()


def kawasaki_population_pressure():
    """Speeds of logistic fronts with the diffusivity d + beta*u/K."""
    r, d, beta = 0.8, 2, 25
    return {
        "pushed": np.sqrt(r * beta / 2) * (1 + 2 * d / beta),
        "sharp": np.sqrt(r * beta / 2),
        "weak": 2 * np.sqrt(r * d),
    }


def murray_insect_release():
    """Time at which the similarity solution in the plane brings 5 insects per m^2 to 6 m."""
    d0, n0, r0, m = 12, 400, 2, 2
    t0 = r0**2 * m / (4 * d0 * (m + 1))
    width = brentq(lambda w: n0 / w**2 * max(1 - (6 / (r0 * w)) ** 2, 0) ** (1 / m) - 5, 3, 3.5)
    return {"arrival": t0 * (width ** (2 * m + 2) - 1)}


def gatenby_acid_invasion():
    """Edges of a tumour and of the tissue that its acid kills."""

    def run(cells):
        g = Grid(1, cells)

        def rates(_, n, u, acid):
            return (
                n * (1 - n) - 12.5 * acid * n,
                u * (1 - u) + g.gain(-4e-5 * (1 - mid(n)) * g.grad(u)),
                70 * (u - acid) + g.gain(-g.grad(acid)),
            )

        u = (1 - np.tanh((g.x - 0.1) / 0.01)) / 2
        ((n, u, acid),), _ = evolve(rates, [1 - u, u, 0 * u], [20], atol=1e-16)
        return {"tumour": g.front(u, 0.5), "tissue": g.front(n, 0.5), "acid": acid @ g.volume}

    return refine(run, 500)


def iida_cross_diffusion():
    """Unstable band and segregated state of two competitors, one of which avoids the other."""
    d, gamma, u0, v0 = 0.03, 3, 13 / 8, 1 / 8
    jacobian = -np.array([[3 * u0, u0], [v0, 3 * v0]])
    spread = np.array([[d + gamma * v0, gamma * u0], [0, d]])

    def run(cells):
        g = Grid(1, cells)

        def rates(_, u, v):
            return (
                u * (5 - 3 * u - v) + g.gain(-g.grad((d + gamma * v) * u)),
                v * (2 - u - 3 * v) + g.gain(-d * g.grad(v)),
            )

        start = [u0 + 0 * g.x, v0 * (1 + 0.2 * np.cos(np.pi * g.x))]
        ((u, v),), _ = evolve(rates, start, [300])
        return {"u_left": g.at(u, 0.1), "v_left": g.at(v, 0.1), "v_right": g.at(v, 0.9)}

    return band(lambda k: abscissa(jacobian - k**2 * spread), 10) | refine(run, 50)


def painter_chemotaxis_growth():
    """Unstable band and aggregates of growing cells that climb their own signal."""
    chi = 5

    def run(cells):
        g = Grid(10, cells)

        def rates(_, u, v):
            return (
                u * (1 - u) + g.gain(chi * mid(u) * g.grad(v) - g.grad(u)),
                u - v + g.gain(-g.grad(v)),
            )

        ((u, _),), _ = evolve(rates, [1 + 0 * g.x, 1 + 0.01 * np.exp(-(g.x**2))], [100])
        fine = CubicSpline(g.x, u)(np.linspace(0, 10, 20001))
        return {"peak": fine.max(), "trough": fine.min(), "cells": u @ g.volume}

    return band(lambda k: abscissa([[-1 - k**2, chi * k**2], [1, -1 - k**2]]), 3) | refine(run, 100)


def lapidus_chemotactic_band():
    """Band of bacteria that follows the gradient made by its own feeding."""

    def run(cells):
        g = Grid(4, cells)

        def rates(_, b, s):  # b is in units of 1e8 cells per ml.
            velocity = 0.3 * g.grad(s / (0.2 + s))
            return (
                g.gain(velocity * mid(b) - 0.02 * g.grad(b)),
                -5 * b * s / (0.05 + s) + g.gain(-0.03 * g.grad(s)),
            )

        ((b, s),), _ = evolve(rates, [np.exp(-((g.x / 0.3) ** 2)), 1 + 0 * g.x], [3])
        return {
            "peak": 1e8 * CubicSpline(g.x, b)(np.linspace(0, 4, 40001)).max(),
            "centre": (g.x @ b) / b.sum(),
            "edge": g.front(s, 0.5),
        }

    return refine(run, 400)


def armstrong_cell_adhesion():
    """Unstable band and cluster of cells that pull on others within a sensing radius."""
    alpha = 10

    def run(cells):
        x = 3 * (np.arange(cells) / cells - 0.5)
        k = 2 * np.pi * np.fft.rfftfreq(cells, 3 / cells)
        pull = 1j * alpha * k * np.sinc(k / (2 * np.pi)) ** 2

        def rates(_, u):
            modes = np.fft.rfft(u)
            flux = np.fft.rfft(u * np.fft.irfft(pull * modes))
            return np.fft.irfft(-(k**2) * modes - 1j * k * flux)

        start = 1 + 0.1 * np.cos(2 * np.pi * x / 3)
        u = solve_ivp(rates, (0, 2), start, method="BDF", rtol=1e-8, atol=1e-9).y[:, -1]
        return {"peak": u.max(), "crowding": np.mean(u**2)}

    return band(lambda k: 2 * alpha * (1 - np.cos(k)) - k**2, 6) | compare(run(192), run(256))


def garlick_ecological_diffusion():
    """Deer that spread over three kinds of land cover, each with its own motility."""

    def run(cells):
        g = Grid(10, cells)
        mu = np.select([g.x < 4, g.x < 7], [0.3, 0.05], 1.2)
        start = 100 / (0.5 * np.sqrt(np.pi)) * np.exp(-(((g.x - 2) / 0.5) ** 2))
        ((u,),), _ = evolve(lambda _, u: [g.gain(-g.grad(mu * u))], [start], [60])
        return {"forest": u[(g.x > 4) & (g.x < 7)].mean(), "open": u[g.x > 7].mean()}

    return refine(run, 100)


def vasilyeva_stream_outflow():
    """Growth when rare and steady state in a reach with a closed source and a free outflow."""
    d, q, r, capacity, length = 2000, 50, 0.5, 80, 300
    a = q / (2 * d)
    theta = brentq(lambda w: w * length / 2 - np.arctan(a / w), 1e-6, 1)

    def shoot(mouth):
        def slope(_, y):
            return y[1], (q * y[1] - r * y[0] * (1 - y[0] / capacity)) / d, -y[0]

        return solve_ivp(slope, (length, 0), [mouth, 0, 0], rtol=1e-11, atol=1e-12).y[:, -1]

    mouth = brentq(lambda u: shoot(u) @ [q, -d, 0], 1, capacity)
    return {"growth": r - d * (a**2 + theta**2), "mouth": mouth, "total": shoot(mouth)[2]}


def speirs_tidal_river():
    """Growth when rare between a weir and the sea, by Chebyshev collocation over one tide."""
    d, v, r, length, period = 1, 1, 0.5, 20, 0.5175

    def growth(nodes, steps, tide):
        x = length * (1 - np.cos(np.pi * np.arange(nodes) / (nodes - 1))) / 2
        weight = (-1.0) ** np.arange(nodes)
        weight[[0, -1]] *= 2
        slope = np.outer(weight, 1 / weight) / (x[:, None] - x + np.eye(nodes))
        slope -= np.diag(slope.sum(axis=1))
        extend = np.eye(nodes)[:, 1:-1]
        extend[0] = d * slope[0, 1:-1] / (v - d * slope[0, 0])
        river = ((d * slope @ slope - v * slope) @ extend)[1:-1]
        flow = (-tide / length * (slope * x) @ extend)[1:-1]
        h, whole = period / steps, np.eye(nodes - 2)
        for step in range(steps):
            whole = expm(h * (river + np.sin(2 * np.pi * (step + 0.5) / steps) * flow)) @ whole
        return r + np.log(np.abs(np.linalg.eigvals(whole)).max()) / period

    a = v / (2 * d)
    theta = brentq(lambda w: w * length + np.arctan(w / a) - np.pi, 1e-6, 1)
    tidal = compare({"tidal": growth(96, 800, 30)}, {"tidal": growth(128, 1600, 30)})
    return {"river": r - d * (a**2 + theta**2), "river_collocated": growth(48, 1, 0)} | tidal


def sherratt_wound_healing():
    """Closure of a round wound whose cells make an activator of mitosis."""
    d, dc, decay, h, alpha, cm = 5e-4, 0.45, 30, 10, 0.1, 40
    beta = (1 + cm**2 - 2 * h * cm) / (1 - cm) ** 2

    def run(cells):
        g = Grid(1, cells, radial=True)

        def rates(_, n, c):
            mitosis = 2 * cm * (h - beta) * c / (cm**2 + c**2) + beta
            made = n * (1 + alpha**2) / (n**2 + alpha**2)
            return (
                mitosis * n * (2 - n) - n + g.gain(-d * g.grad(n), -d * g.held(n, 1)),
                decay * (made - c) + g.gain(-dc * g.grad(c), -dc * g.held(c, 1)),
            )

        ((n, _), _), closed = evolve(
            rates, [0 * g.x, 0 * g.x], [8, 30], 1e-16, lambda n, _: (9 * n[0] - n[1]) / 8 - 0.8
        )
        return {"radius": g.front(n, 0.8), "cells": n @ g.volume, "closed": closed}

    return refine(run, 200)


def noble_plague_release():
    """Ring of plague that spreads over the plane from one port."""

    def run(cells):
        g = Grid(2500, cells, radial=True)

        def rates(_, s, i):
            return (
                -0.4 * s * i + g.gain(-1e4 * g.grad(s)),
                0.4 * s * i - 15 * i + g.gain(-1e4 * g.grad(i)),
            )

        start = [50 + 0 * g.x, 1000 / (np.pi * 20**2) * np.exp(-((g.x / 20) ** 2))]
        j = cells * 2 // 5
        ((_, i), _), arrival = evolve(
            rates, start, [2, 4], 1e-16, lambda _, i: (i[j - 1] + i[j]) / 2 - 0.1
        )
        return {"infected": i @ g.volume, "ring": g.front(i, 0.1), "arrival": arrival}

    return refine(run, 500)


def lewis_plane_kernel():
    """Speeds of a straight front under exponential-power seed shadows in the plane."""
    scale, r0 = 25, 6

    def speed(shape, top):
        def moment(s):
            return quad(lambda z: z * i0e(s * z) * np.exp(s * z - z**shape), 0, np.inf)[0]

        return scale * least(lambda s: np.log(r0 * moment(s) / moment(0)) / s, 0.05, top)[1]

    exact = scale * least(lambda s: (np.log(r0) - 1.5 * np.log1p(-(s**2))) / s, 0.05, 0.99)[1]
    return {
        "exponential": speed(1, 0.95),
        "exponential_exact": exact,
        "between": speed(1.5, 4),
        "gaussian": speed(2, 6),
    }


def holmes_telegraph():
    """Speed of a correlated random walk with growth, from its two-by-two linearisation."""
    gamma, turn, r = 40, 6, 2.5
    mixing = r / 2 + turn * np.array([[-1, 1], [1, -1]])
    return {"speed": least(lambda s: abscissa(mixing + gamma * np.diag([s, -s])) / s, 0.01, 5)[1]}


def fazly_seasonal_disc():
    """Yearly births on a disc with a hostile rim, and movement that peaks in mid-season."""
    d, death, crowding, births, capacity, radius = 1.5, 0.6, 0.002, 5, 100, 4

    def run(cells):
        g = Grid(radius, cells, radial=True)

        def rates(t, u):
            now = d * (1 - 0.8 * np.cos(2 * np.pi * t))
            moved = now * g.gain(-g.grad(u), -g.held(u, 0))
            return [moved - death * u - crowding * u**2]

        u = 20 * np.exp(-(g.x**2))
        for _ in range(8):
            ((u,),), _ = evolve(rates, [u], [1])
            u = births * u / (1 + u / capacity)
        return {"total": u @ g.volume, "halfway": g.at(u, 2)}

    return {"bessel_zero": jn_zeros(0, 1)[0]} | refine(run, 50)


def main():
    """Print every model's values."""
    for model in (
        kawasaki_population_pressure,
        murray_insect_release,
        gatenby_acid_invasion,
        iida_cross_diffusion,
        painter_chemotaxis_growth,
        lapidus_chemotactic_band,
        armstrong_cell_adhesion,
        garlick_ecological_diffusion,
        vasilyeva_stream_outflow,
        speirs_tidal_river,
        sherratt_wound_healing,
        noble_plague_release,
        lewis_plane_kernel,
        holmes_telegraph,
        fazly_seasonal_disc,
    ):
        print(model.__name__.replace("_", "-"), flush=True)
        for name, value in model().items():
            if isinstance(value, tuple):
                print(f"    {name} = {value[0]:.8g} ({value[1]:.0e})")
            else:
                print(f"    {name} = {value:.10g}")


if __name__ == "__main__":
    main()

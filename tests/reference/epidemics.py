"""Reference values for models of epidemics, microbes, tumours, genes and two sexes."""

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq, fsolve, minimize_scalar
from scipy.signal import lfilter


def root(f, low, high):
    return brentq(f, low, high, xtol=1e-15 * (high - low), rtol=1e-14)


def eigenvalues(f, state):
    """Eigenvalues of the Jacobian, which is taken by complex steps."""
    steps = 1e-30j * np.eye(len(state))
    return np.linalg.eigvals(np.array([np.imag(f(state + h)) * 1e30 for h in steps]).T)


def leading(f, state):
    return eigenvalues(f, state).real.max()


def spread(growth, low, high):
    """The least growth(s)/s, and the s that gives it."""
    best = minimize_scalar(
        lambda s: growth(s) / s, bounds=(low, high), method="bounded", options={"xatol": 1e-12}
    )
    return {"speed": best.fun, "decay": best.x}


def stage_growth(matrix, diffusion):
    return lambda s: np.linalg.eigvals(matrix + np.diag(diffusion) * s * s).real.max()


def solve(f, end, start, tol=1e-11, **options):
    return solve_ivp(f, (0, end), start, method="DOP853", rtol=tol, atol=tol, **options)


def spared(r0):
    return root(lambda s: np.log(s) + r0 * (1 - s), 1e-12, 1 / r0)


def disperse(u, rate, dx):
    """Laplace dispersal by two recursions, with each cell's exact share of the kernel."""
    a = np.exp(-rate * dx)
    right = lfilter([0, a], [1, -a], u)
    left = lfilter([0, a], [1, -a], u[::-1])[::-1]
    return (1 - np.sqrt(a)) * u + np.sinh(rate * dx / 2) * (left + right)


def kallen():
    return {"survivors": 2 * spared(2)}


def murray():
    growth = stage_growth(np.array([[-14, 160], [13, -74]]), [0, 200])
    return spread(growth, 0.01, 2) | {"growth": growth(0)}


def kendall():
    return spread(lambda s: 0.5 / (1 - s * s) - 0.2, 0.01, 0.99) | {"removed": 1 - spared(2.5)}


def lewis():
    to_vector, to_bird = 0.16 * 0.3 * 20, 0.88 * 0.3
    growth = stage_growth(np.array([[-0.029, to_vector], [to_bird, -0.01]]), [0.01, 6])
    birds = (to_vector * to_bird - 0.029 * 0.01) / (to_vector * to_bird + 0.01 * 0.048)
    return spread(growth, 0.01, 3) | {"growth": growth(0), "birds": birds}


def sun():
    i = (35 + np.sqrt(35**2 - 4 * 35 * 2.8**2)) / (2 * 35 * 2.8)
    j = np.array([[-1 - 35 * i * i, -5.6], [35 * i * i, 2.8]])
    band = np.sqrt(np.sort(np.roots([6, -(6 * j[1, 1] + j[0, 0]), np.linalg.det(j)])))
    best = minimize_scalar(
        lambda k: -stage_growth(j, [-6, -1])(k),
        bounds=band,
        method="bounded",
        options={"xatol": 1e-12},
    )
    return {"leading": -best.fun, "wavenumber": best.x, "band": band}


def yin():
    adsorb = 7.7e-8 * 1e8
    growth = stage_growth(np.array([[-adsorb, 10 + 35 * 3], [adsorb, -13]]), [1.44e-4, 0])
    return spread(growth, 10, 3000) | {"growth": growth(0)}


def swanson():
    def cells(x, t):
        variance = 0.05**2 + 2 * 0.0013 * t
        return 4e5 * 0.05 / np.sqrt(variance) * np.exp(0.012 * t - x * x / (2 * variance))

    return {f"at {x}": root(lambda t, x=x: cells(x, t) - 4e4, 1, 2000) for x in (1.5, 3)}


def tanaka():
    def rate(q, s):
        return q * (1 - q) * (s * q - 2 * s + 1) / (1 - s * q * (2 - q))

    def speed(s, eps):
        def miss(c):
            def slope(q, y):
                return -c - rate(q, s) / y

            ahead = (-c - np.sqrt(c * c - 4 * (1 - 2 * s))) / 2
            behind = (-c + np.sqrt(c * c + 4)) / 2
            ends = [
                solve_ivp(slope, (q, (2 * s - 1) / s), [y * eps], rtol=1e-11, atol=1e-15).y[0, -1]
                for q, y in ((eps, ahead), (1 - eps, -behind))
            ]
            return ends[0] - ends[1]

        return np.sqrt(0.1) * brentq(miss, -1, 1, xtol=1e-11)

    return {
        "speeds": [[speed(s, eps) for eps in (1e-5, 1e-7)] for s in (0.58, 0.8)],
        "stall": root(lambda s: quad(rate, 0, 1, args=(s,))[0], 0.55, 0.9),
    }


def schofield():
    def speed(dx, steps):
        x = np.arange(-30000, 30000, dx) + dx / 2
        p = 1.0 * (abs(x) < 1000)
        for _ in range(steps):
            before = p.sum()
            p = disperse(0.9 * p / (1 - 0.1 * p - 0.9 * p * (1 - p)), np.sqrt(2) / 100, dx)
        return (p.sum() - before) * dx / 2

    coarse, fine = speed(2, 300), speed(1, 300)
    return {"speed": (4 * fine - coarse) / 3, "grids": [coarse, fine], "sooner": speed(2, 150)}


def haldane():
    offset = np.arccosh(np.sqrt(3))
    return {f"at {x}": 1 - 1.5 / np.cosh(x * np.sqrt(0.02) / 2 + offset) ** 2 for x in (5, 15)}


def nagylaki():
    def match(g):
        inside, outside = np.sqrt((0.02 - g) / 0.5), np.sqrt((0.045 + g) / 0.5)
        return inside * np.sin(8 * inside) - outside * np.cos(8 * inside)

    return {"growth": root(match, 0.001, 0.02)}


def miller():
    """The mating function has degree one, so an exponential tail keeps its shape.

    A tail steeper than the males' kernel has males to spare, and grows as the females alone do.
    """

    def growth(s):
        return np.log(6 / (1 - s * s + max(1 - (s / 0.5) ** 2, 0)))

    dx, places = 0.05, []
    x = np.arange(-100, 1900, dx)
    f = m = 1.0 * (abs(x) < 1)
    for _ in range(300):
        births = 12 * f * (m / (f + m + 1e-300)) / (1 + (f + m) / 100)
        f, m = disperse(births / 2, 1, dx), disperse(births / 2, 0.5, dx)
        i = np.nonzero(f > 1)[0]
        places.append(x[i[-1]] + dx * (f[i[-1]] - 1) / (f[i[-1]] - f[i[-1] + 1]))
    t = np.arange(101, 301.0)
    terms = np.array([t, t**0, np.log(t), t**-0.5]).T
    return {
        "shallow tail": spread(growth, 0.01, 0.5)["speed"],
        "steep tail": spread(growth, 0.5, 0.99)["speed"],
        "simulated": np.linalg.lstsq(terms, places[100:])[0][0],
    }


def kermack():
    rho = 0.44036 / 2.18e-3

    def infected(s):
        return 763 - s + rho * np.log(s / 762)

    peak = quad(lambda s: 1 / (2.18e-3 * s * infected(s)), rho, 762, epsrel=1e-11)[0]
    return {"peak time": peak, "spared": root(infected, 1, rho)}


def anderson():
    def rates(u, k):
        x, i, y = u
        crowding, new = 0.5 * (x + i + y) / k, 79.69 * x * y
        return np.array(
            [
                (0.5 - crowding) * x - new,
                new - (13.5 + crowding) * i,
                13 * i - (73.5 + crowding) * y,
            ]
        )

    def endemic(k):
        z = fsolve(lambda z: rates(np.exp(z), k) / np.exp(z), np.log([1, 0.03, 0.005]), xtol=1e-12)
        return np.exp(z)

    hopf = root(lambda k: leading(lambda u: rates(u, k), endemic(k)), 3, 20)
    frequency = eigenvalues(lambda u: rates(u, hopf), endemic(hopf)).imag.max()
    return {"hopf": hopf, "frequency": frequency, "state": endemic(4)}


def aron_may():
    def rates(u):
        return [0.75 * u[1] * (1 - u[0]) - 0.01 * u[0], 0.15 * u[0] * (1 - u[1]) - 0.1 * u[1]]

    state = fsolve(rates, [0.97, 0.6], xtol=1e-12)
    return {"infected": state * [1000, 5000], "leading": leading(rates, state)}


def aron_schwartz():
    def rates(t, z):
        s, e, i = np.exp(z)
        beta = 1800 * (1 + 0.2 * np.cos(2 * np.pi * t))
        return [0.02 / s - 0.02 - beta * i, beta * s * i / e - 35.86, 35.84 * e / i - 100.02]

    t = np.linspace(298, 300, 20001)
    run = solve(rates, 300, np.log([0.056, 5e-4, 2e-4]), tol=1e-9, dense_output=True)
    s, _, i = np.exp(run.sol(t))
    return {
        "yearly": np.exp(run.sol([200, 201, 298, 299, 300])[0]),
        "most": i.max(),
        "least": i.min(),
        "mean S": s[1:].mean(),
    }


def shulgin():
    def census(gap):
        kept = np.exp(-0.02 * gap)
        return 0.5 * (1 - kept) / (1 - 0.5 * kept)

    def growth(gap):
        return 1800 * (gap + (1 - census(gap)) * np.expm1(-0.02 * gap) / 0.02) - 100.02 * gap

    return {"census": census(1.5), "growth": growth(1.5), "longest": root(growth, 1, 4)}


def andrews():
    return {"cells": 0.5 * (5 - np.roots([1 / 2, 1 - 3, 0.03]).min())}


def levin():
    def rates(u, supply):
        r, n, m, p = u
        births, new = 0.7 * r * n / (4 + r), 6.24e-8 * n * p
        return [
            0.2 * (supply - r) - 2e-6 * births,
            births - new - 0.2 * n,
            new - 2.2 * m,
            98 * 2 * m - new - 0.2 * p,
        ]

    def state(supply):
        n = 0.2 / (6.24e-8 * (98 * 2 / 2.2 - 1))
        r = root(lambda r: 0.2 * (supply - r) - 2e-6 * 0.7 * r * n / (4 + r), 0, supply)
        p = (0.7 * r / (4 + r) - 0.2) / 6.24e-8
        return np.array([r, n, 6.24e-8 * n * p / 2.2, p])

    def margin(supply):
        return leading(lambda u: rates(u, supply), state(supply))

    signs = np.sign([margin(c) for c in np.geomspace(1.7, 100, 200)])
    return {
        "state": state(100),
        "leading": margin(100),
        "hopf": root(margin, 1.7, 100),
        "crossings": np.count_nonzero(np.diff(signs)),
    }


def perelson():
    def rates(u):
        t, latent, active, v = u
        return np.array(
            [
                10 - 0.02 * t + 0.03 * t * (1 - (t + latent + active) / 1500) - 2.4e-5 * v * t,
                2.4e-5 * v * t - 0.023 * latent,
                3e-3 * latent - 0.24 * active,
                1400 * 0.24 * active - 2.4e-5 * v * t - 2.4 * v,
            ]
        )

    z = fsolve(lambda z: rates(np.exp(z)) / np.exp(z), np.log([550, 200, 2.5, 350]), xtol=1e-12)
    return {"state": np.exp(z), "leading": leading(rates, np.exp(z))}


def kuznetsov():
    s, p, g, m, d, a, b, n = 1.3e4, 0.1245, 2.019e7, 3.422e-10, 0.0412, 0.18, 2e-9, 1.101e-7

    def rates(u):
        e, t = u
        return [s + p * e * t / (g + t) - m * e * t - d * e, a * t * (1 - b * t) - n * e * t]

    def effectors(t):
        return a * (1 - b * t) / n

    def loss(t):
        return (s / effectors(t) + p * t / (g + t) - d) / t

    brackets = (1e6, 3e7), (3e7, 3.8e8), (3.8e8, 4.99e8)
    tumours = [root(lambda t: loss(t) - m, *ends) for ends in brackets]
    states = [[s / d, 0]] + [[effectors(t), t] for t in tumours]
    fold = minimize_scalar(lambda z: -loss(z * 1e7), bounds=(1, 10), method="bounded")
    return {
        "tumours": tumours,
        "leading": [leading(rates, np.array(u)) for u in states],
        "fold": -fold.fun,
    }


def turelli():
    def rests(mu):
        return np.sort(np.roots([0.45 * (1 - mu), -0.45, mu]))

    return {"rests": rests(0.04), "fold": (1 - np.sqrt(1 - 0.45)) / 2}


def lewontin():
    a, b = 0.49, 0.7
    fitness = np.array([[a, b, b, 1], [b, a, 1, b], [b, 1, a, b], [1, b, b, a]])

    def step(u):
        p, q, d = u
        shift = d * np.array([1, -1, -1, 1])
        x = np.array([p * q, p * (1 - q), (1 - p) * q, (1 - p) * (1 - q)]) + shift
        y = (x * (fitness @ x) - 0.01 * shift) / (x @ fitness @ x)
        return np.array([y[0] + y[1], y[0] + y[2], y[0] * y[3] - y[1] * y[2]])

    state = np.array([0.5, 0.5, -np.sqrt(1 - 0.04 / 0.09) / 4])
    return {
        "D": state[2],
        "residual": abs(step(state) - state).max(),
        "leading": abs(eigenvalues(step, state)).max(),
    }


def lindstrom():
    def step(u, k):
        f, m = u
        return k * f * m / (m + f / 2) * np.exp(-np.array([0.001, 0.0012]) * (f + m))

    def state(k):
        n = root(lambda n: k * np.exp(-0.001 * n) - 1 - np.exp(0.0002 * n) / 2, 0, 1e4)
        ratio = np.exp(-0.0002 * n)
        return np.array([1, ratio]) * n / (1 + ratio)

    u = np.array([100.0, 100.0])
    path = [u := step(u, 14) for _ in range(5000)]
    return {
        "state": state(14),
        "flip": root(lambda k: abs(eigenvalues(lambda u: step(u, k), state(k))).max() - 1, 4, 20),
        "females": [v[0] for v in path[-5:]],
    }


def main():
    np.set_printoptions(precision=10)
    spatial = kallen, murray, kendall, lewis, sun, yin, swanson, tanaka, schofield, haldane
    mixed = kermack, anderson, aron_may, aron_schwartz, shulgin, andrews, levin, perelson
    for model in (*spatial, nagylaki, miller, *mixed, kuznetsov, turelli, lewontin, lindstrom):
        for name, value in model().items():
            print(model.__name__, name, np.array(value))


if __name__ == "__main__":
    main()

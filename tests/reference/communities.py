"""Reference values for models of competition, food chains, streams, lakes and plankton.

Each function returns the values for one experiment file. Those that integrate do so at two
tolerances or on several grids, and return each answer, so that convergence can be read off.
"""

import sys

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve, minimize_scalar

TOLERANCES = (1e-9, 1e-11)


def jacobian(f, y):
    """Differentiate by complex steps."""
    y = np.asarray(y, dtype=complex)
    return np.array([np.imag(f(y + 1e-30j * e)) / 1e-30 for e in np.eye(len(y))]).T


def abscissa(matrix):
    return np.linalg.eigvals(matrix).real.max()


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def roots(f, grid):
    """Refine every change of sign on the grid."""
    values = [f(x) for x in grid]
    pairs = zip(grid, grid[1:], values, values[1:], strict=False)
    return [brentq(f, a, b, xtol=1e-14) for a, b, fa, fb in pairs if fa * fb < 0]


def least(f, grid):
    """Return the place and value of the least f, refined from the grid."""
    i = int(np.clip(np.argmin([f(x) for x in grid]), 1, len(grid) - 2))
    best = minimize_scalar(
        f, bounds=(grid[i - 1], grid[i + 1]), method="bounded", options={"xatol": 1e-12}
    )
    return best.x, best.fun


def linear_speed(growth, top):
    return least(lambda s: growth(s) / s, np.linspace(top / 500, top, 500))[1]


def laplacian(cells, width):
    """Second differences between reflecting edges."""
    middle = np.full(cells, -2.0)
    middle[[0, -1]] = -1
    side = np.ones(cells - 1)
    return sparse.diags([side, middle, side], [-1, 0, 1], format="csr") / width**2


def cycle(per_head, start, until, tolerance):
    """Return the last gaps between peaks of the first species, and ranges over the last gap."""

    def rates(t, logs):
        return per_head(t, np.exp(logs))

    def peak(t, logs):
        return rates(t, logs)[0]

    peak.direction = -1
    options = {"method": "DOP853", "rtol": tolerance, "atol": tolerance}
    run = solve_ivp(rates, (0, until), np.log(start), events=peak, dense_output=True, **options)
    times = run.t_events[0]
    y = np.exp(run.sol(np.linspace(times[-2], times[-1], 40001)))
    return {
        "gaps": np.diff(times)[-3:],
        "min": y.min(1),
        "max": y.max(1),
        "mean": y[:, :-1].mean(1),
    }


def petrovskii():
    """Check that a start off the exact wave reaches its speed."""
    beta, k, delta = 0.2, 1.1, 100
    low, high = sorted(np.roots([1, -k, beta]))
    out = {"exact": (high - 2 * low) / np.sqrt(2), "u": high}
    for cells in (400, 800):
        width = 120 / cells
        x = (np.arange(cells) + 0.5) * width
        second = laplacian(cells, width)

        def rates(t, y, second=second):
            u, v = y.reshape(2, -1)
            prey = second @ u + u * (u - beta) * (1 - u) - u * v
            return np.r_[prey, second @ v + k * u * v - beta * v - delta * v**3]

        start = np.r_[1.0 * (x < 10), 0.05 * (x < 10)]
        run = solve_ivp(rates, (0, 200), start, t_eval=(150, 200), rtol=1e-7, atol=1e-10)
        out[cells] = np.diff(run.y[:cells].sum(0))[0] * width / high / 50
    return out


def neubert_pattern():
    r, c = 3.6, 1.6
    local = np.array([[1 - r / c, -r / c], [c - 1, 1]])

    def leading(k):
        return radius(np.diag([1 / (1 + (k / 10) ** 2), 1 / (1 + k**2)]) @ local)

    grid = np.linspace(0, 20, 2001)
    k, value = least(lambda k: -leading(k), grid)
    return {"leading": -value, "wavenumber": k, "band": roots(lambda k: leading(k) - 1, grid)}


def neubert_stages():
    def growth(s):
        return np.log(radius([[0.5 * 0.75, 10 / (1 - s**2)], [0.5 * 0.25, 0.5]]))

    return {"speed": linear_speed(growth, 0.999), "growth": growth(0)}


def pachepsky():
    def speed(v):
        return linear_speed(lambda s: abscissa([[s**2 + v * s - 0.8, 1.8], [0.8, -0.8]]), 5)

    return {"down": speed(1), "up": speed(-1), "up at v = 2": speed(-2)}


def riley():
    """Match the solutions in the two layers, after taking out the factor exp(w x/2D)."""
    mixing, gain, loss, lit, depth = 10, 0.3, 0.1, 30, 150

    def mismatch(growth, w):
        a = w / (2 * mixing)
        k = np.sqrt(complex((gain - growth) / mixing - a**2))
        q = np.sqrt((loss + growth) / mixing + a**2)
        value = np.cos(k * lit) + a * np.sin(k * lit) / k
        slope = a * np.cos(k * lit) - k * np.sin(k * lit)
        bend = np.tanh(q * (depth - lit))
        return (slope * (1 - a * bend / q) - value * (a - q * bend)).real

    def leading(w):
        return max(roots(lambda g: mismatch(g, w), np.linspace(-0.0999, 0.2999, 997)))

    return {"growth": leading(2), "critical": brentq(leading, 2, 3.4, xtol=1e-13)}


def elliott():
    def growth(s):
        return abscissa([[0.3 * s**2 + 0.599, 0.00025], [0.001, 1.5 * s**2 + 0.19975]])

    return {"speed": linear_speed(growth, 3), "growth": growth(0)}


def klausmeier():
    m, v = 0.45, 182.5

    def peak(a):
        n = (a + np.sqrt(a**2 - 4 * m**2)) / (2 * m)

        def decline(k):
            return -abscissa([[-1 - n**2 + 1j * v * k, -2 * m], [n**2, m - k**2]])

        k, value = least(decline, np.linspace(0, 2, 401))
        return k, -value

    return {"wavenumber, leading": peak(2), "onset": brentq(lambda a: peak(a)[1], 2, 4)}


def leemput():
    """Shoot from both stable states to the unstable one between them."""

    def speed(c, tolerance):
        def f(n):
            return n * (1 - n / 10) - c * n**2 / (n**2 + 1)

        low, middle, high = roots(f, np.linspace(0.01, 10, 500))

        def slope(s, state, side):
            tail = (-s + side * np.sqrt(s**2 - 4 * jacobian(f, [state])[0, 0])) / 2
            step = -side * 1e-6
            span = (state + step, middle)
            options = {"rtol": tolerance, "atol": 1e-14, "method": "LSODA"}
            return solve_ivp(lambda n, p: -s - f(n) / p, span, [tail * step], **options).y[0, -1]

        bracket = (0, 0.7) if c < 2.3 else (-0.6, 0)
        return brentq(lambda s: slope(s, high, 1) - slope(s, low, -1), *bracket)

    turns = [n.real for n in np.roots([-0.2, 1, 0, -1]) if n.real > 0]
    return {
        "speeds": [[speed(c, tol) for tol in TOLERANCES] for c in (2.2, 2.5)],
        "folds": [(1 - n / 10) * (n**2 + 1) / n for n in turns],
    }


def rinzel():
    """Build the pulse from the Green's function of its linear third-order equation."""
    a, b = 0.2, 0.05

    def pulse(c):
        rates = np.array(sorted(np.roots([1, -c, -1, -b / c]), key=lambda z: -z.real))
        weights = 1 / (3 * rates**2 - 2 * c * rates - 1)

        def green(z):
            if z < 0:
                return (-weights[0] * np.exp(rates[0] * z)).real
            return (weights[1:] @ np.exp(rates[1:] * z)).real

        def miss(length):
            return green(0) - green(length) - a

        length = roots(miss, np.linspace(0.5, 60, 120))[-1]
        return (lambda z: green(z - length) - green(z)), length

    c = brentq(lambda c: pulse(c)[0](0) - a, 1.2, 1.5, xtol=1e-13)
    v, length = pulse(c)
    return {
        "speed": c,
        "highest": -least(lambda z: -v(z), np.linspace(0, length, 200))[1],
        "lowest": least(v, np.linspace(length, length + 30, 200))[1],
    }


def edwards():
    def solve(cells):
        width = 100 / cells
        x = (np.arange(cells) + 0.5) * width
        second = 8.64 * laplacian(cells, width)

        def rates(t, y):
            n, p, z = y.reshape(3, -1)
            uptake = 2 * np.exp(-0.06 * x) * n / (0.1 + n) * p
            grazing = 0.5 * (1 - np.exp(-0.2 * p)) * z
            return np.r_[
                second @ n - uptake + 0.3 * grazing + 0.1 * p + 0.2 * z,
                second @ p + uptake - grazing - 0.1 * p,
                second @ z + 0.7 * grazing - 0.2 * z,
            ]

        def spent(t, y):
            return np.interp(10, x, y[:cells]) - 1

        pattern = sparse.kron(np.ones((3, 3)), second != 0)
        start = np.repeat([9.6, 0.3, 0.1], cells)
        options = {"method": "BDF", "rtol": 1e-8, "atol": 1e-11, "jac_sparsity": pattern}
        run = solve_ivp(rates, (0, 100), start, events=spent, **options)
        n, p, z = run.y[:, -1].reshape(3, -1)
        return np.array([p.sum() * width, z.sum() * width, np.interp(60, x, n), run.t_events[0][0]])

    a, b, c = (solve(cells) for cells in (200, 400, 800))
    return {"algae, grazers, deep nutrient, time": [(4 * b - a) / 3, (4 * c - b) / 3]}


def mccann():
    xc, yc, xp, yp, r0, c0 = 0.4, 2.009, 0.08, 2.876, 0.16129, 0.5

    def per_head(y, k):
        r, c, p = y
        return np.array(
            [
                1 - r / k - xc * yc * c / (r + r0),
                xc * (yc * r / (r + r0) - 1) - xp * yp * p / (c + c0),
                xp * (yp * c / (c + c0) - 1),
            ]
        )

    def interior(k):
        c = c0 / (yp - 1)
        prey = np.roots([1 / k, r0 / k - 1, xc * yc * c - r0])
        return [[r, c, xc * (yc * r / (r + r0) - 1) * (c + c0) / (xp * yp)] for r in prey]

    def leading(k):
        return abscissa(jacobian(lambda y: y * per_head(y, k), max(interior(k))))

    return {
        "interior": interior(0.85),
        "leading": [leading(0.65), leading(0.85)],
        "hopf": roots(leading, np.linspace(0.65, 1, 100)),
        "cycle": [
            cycle(lambda t, y: per_head(y, 0.85), [0.6, 0.3, 0.8], 6000, tol) for tol in TOLERANCES
        ],
    }


def may():
    growth, k, a1, a2 = 2, 0.25, 0.25, 0.35

    def step(y):
        h, p, q = y
        f, g = (1 + a1 * p / k) ** -k, (1 + a2 * q / k) ** -k
        return np.array([growth * h * f * g, h * (1 - f), h * f * (1 - g)])

    def state(f):
        p, q = k * (f ** (-1 / k) - 1) / a1, k * ((growth * f) ** (1 / k) - 1) / a2
        return [p / (1 - f), p, q]

    shares = roots(lambda f: step(state(f))[2] - state(f)[2], np.linspace(0.5001, 0.9999, 2000))
    return {"interior": [(state(f), radius(jacobian(step, state(f)))) for f in shares]}


def holland():
    """Follow the first nullcline, which is a quadratic in the partner's density."""

    def per_head(a, b):
        return 0.3 + 0.6 * b / (0.3 + b) - 0.2 * b / (0.3 + a) - 0.01 * a

    def partner(a, side):
        cost, own = 0.2 / (0.3 + a), 0.3 - 0.01 * a
        middle = own + 0.6 - 0.3 * cost
        square = middle**2 + 1.2 * cost * own
        b = (middle + side * np.sqrt(square)) / (2 * cost) if square > 0 else -1
        return b if b > 0 else np.nan

    def rates(y):
        return y * np.array([per_head(*y), per_head(*y[::-1])])

    states = [[0, 0], [30, 0], [0, 30]]
    for side in (1, -1):
        grid = np.geomspace(1e-5, 90, 20000)
        found = roots(lambda a, side=side: per_head(partner(a, side), a), grid)
        states += [[a, partner(a, side)] for a in found]
    return {"states": [(y, abscissa(jacobian(rates, y))) for y in states]}


def dennis():
    b, cea, cel, cpa, mul = 11.6772, 0.011, 0.0093, 0.0178, 0.5129

    def step(y, mua):
        larvae, pupae, adults = y
        eggs = b * adults * np.exp(-cel * larvae - cea * adults)
        return np.array(
            [eggs, (1 - mul) * larvae, pupae * np.exp(-cpa * adults) + (1 - mua) * adults]
        )

    def eigenvalues(mua):
        def state(a):
            pupae = mua * a * np.exp(cpa * a)
            return [pupae / (1 - mul), pupae, a]

        a = brentq(lambda a: step(state(a), mua)[0] - state(a)[0], 1e-3, 500, xtol=1e-13)
        return np.linalg.eigvals(jacobian(lambda y: step(y, mua), state(a)))

    grid = np.linspace(0.001, 0.999, 400)

    def torus(mua):
        z = eigenvalues(mua)
        return np.prod(1 - z * np.roll(z, 1)).real

    crossings = roots(lambda mua: np.prod(1 + eigenvalues(mua)).real, grid) + roots(torus, grid)
    path = [np.array([70.0, 35, 64])]
    for _ in range(5000):
        path.append(step(path[-1], 0.27))
    return {"crossings": [(m, eigenvalues(m)) for m in crossings], "last": path[-4:]}


def scheffer_lake():
    def plants(e):
        return 16 / (16 + e**4)

    def load(e):
        return e * (0.2 + plants(e)) / 0.2

    def rates(y):
        e, v = y
        return np.array([0.1 * e * (1 - e * (0.2 + v) / 1.2), 0.05 * v * (1 - v / plants(e))])

    grid = np.linspace(0.1, 10, 500)
    states = [[0, 0], [0, 1], [6, 0]] + [[e, plants(e)] for e in roots(lambda e: load(e) - 6, grid)]
    return {
        "folds": [load(e) for e in roots(lambda e: jacobian(load, [e])[0, 0], grid)],
        "states": [(y, abscissa(jacobian(rates, y))) for y in states],
    }


def franks():
    """The nutrient is the total of 2 less the plankton."""

    def per_head(t, y):
        p, z = y
        n = 2 - p - z
        grazing = 1.5 * (1 - np.exp(-p))
        return np.array([2 * n / (1 + n) - 0.1 - grazing * z / p, 0.7 * grazing - 0.2])

    state = fsolve(lambda y: per_head(0, y), [0.2, 0.7], xtol=1e-13)
    return {
        "state": state,
        "eigenvalues": np.linalg.eigvals(jacobian(lambda y: y * per_head(0, y), state)),
        "fading cycle": [cycle(per_head, [0.3, 0.1], end, 1e-10) for end in (10000, 20000)],
    }


def truscott():
    k, rm, alpha, gamma = 108, 0.7, 5.7, 0.05

    def rates(y, r, mu):
        p, z = y
        grazing = rm * z * p**2 / (alpha**2 + p**2)
        return np.array([r * p * (1 - p / k) - grazing, gamma * grazing - mu * z])

    def state(mu):
        p = alpha * np.sqrt(mu / (gamma * rm - mu))
        return [p, 0.3 * gamma * p * (1 - p / k) / mu]

    def leading(mu):
        return abscissa(jacobian(lambda y: rates(y, 0.3, mu), state(mu)))

    def bloom(tolerance):
        options = {"rtol": tolerance, "atol": tolerance, "events": lambda t, y: y[0] - 50}
        run = solve_ivp(lambda t, y: rates(y, 0.5, 0.012), (0, 100), [4.117, 4.95], **options)
        return run.t_events[0][0]

    return {
        "state": state(0.012),
        "leading": leading(0.012),
        "hopf": roots(leading, np.linspace(0.012, 0.0348, 300)),
        "bloom": [bloom(tol) for tol in TOLERANCES],
    }


def armstrong():
    def per_head(t, y):
        r, first, second = y
        return np.array(
            [
                0.1 * (1 - r / 300) - 0.5 * first / (50 + r) - 0.003 * second,
                0.15 * r / (50 + r) - 0.1,
                0.00099 * r - 0.11,
            ]
        )

    return {"cycle": [cycle(per_head, [400, 1, 1], 60000, tol) for tol in TOLERANCES]}


def singh():
    """The season has a closed form, as both losses go with the square of the larvae."""
    growth, k, c = 2, 0.01, 0.02

    def step(y):
        larvae, wasps = y
        left = larvae / (1 + (k * wasps + c) * larvae)
        return np.array([growth * left, k * wasps / (k * wasps + c) * (larvae - left)])

    state = fsolve(lambda y: step(y) - y, [14, 5], xtol=1e-12)
    return {"state": state, "leading": radius(jacobian(step, state))}


def macdonald():
    seeds, a, b, death = 100, 0.01, 4, 0.2

    def step(s, g):
        return (1 - g) * (1 - death) * s + seeds * g * s / (1 + a * g * s) ** b

    def state(g):
        return ((seeds * g / (1 - (1 - g) * (1 - death))) ** (1 / b) - 1) / (a * g)

    def slope(g):
        return jacobian(lambda s: step(s, g), [state(g)])[0, 0]

    path = [100.0]
    for _ in range(5000):
        path.append(step(path[-1], 0.8))
    return {
        "state": state(0.8),
        "flip": roots(lambda g: slope(g) + 1, np.linspace(0.1, 1, 100)),
        "last": path[-4:],
        "lyapunov": np.mean(
            [np.log(abs(jacobian(lambda s: step(s, 0.8), [s])[0, 0])) for s in path[-64:]]
        ),
    }


def scheffer_seasons():
    def rates(t, logs):
        a, z = np.exp(logs)
        season = (1 - 0.7 * np.cos(2 * np.pi * t / 365)) / 1.7
        k, grazing = 10 * season, 0.4 * season / (a + 0.6)
        return [
            0.5 * season * (1 - a / k) - grazing * z + 0.01 * (k / a - 1),
            0.6 * grazing * a - 0.15 * season - 0.15 * season**2 * z / (z**2 + 0.25),
        ]

    out = {}
    for tol in TOLERANCES:
        options = {"method": "DOP853", "rtol": tol, "atol": tol, "dense_output": True}
        path = solve_ivp(rates, (0, 365 * 40), [0, 0], **options).sol
        y = np.exp(path(365 * np.linspace(39, 40, 40001)))
        out[tol] = {
            "new years": np.exp(path(365 * np.arange(37, 41))[1]),
            "min": y.min(1),
            "max": y.max(1),
            "mean": y[:, :-1].mean(1),
        }
    return out


MODELS = (
    petrovskii,
    neubert_pattern,
    neubert_stages,
    pachepsky,
    riley,
    elliott,
    klausmeier,
    leemput,
    rinzel,
    edwards,
    mccann,
    may,
    holland,
    dennis,
    scheffer_lake,
    franks,
    truscott,
    armstrong,
    singh,
    macdonald,
    scheffer_seasons,
)


def main():
    np.set_printoptions(precision=10, legacy="1.25")
    for model in MODELS:
        if model.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            for name, value in model().items():
                print(f"{model.__name__}: {name} = {value}")


if __name__ == "__main__":
    main()

"""Prints the expected values of the second twelve bifurcation diagrams.

Equilibria are scanned along explicit branches. Cycles of flows are continued by collocation and
confirmed by shooting; those of maps are continued by Newton's method. Points with a closed form
are compared with it. Arguments, if any, name the models to run.
"""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
from numpy import exp, log, pi, sqrt
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

DEGREE = 4
GAUSS = (np.polynomial.legendre.leggauss(DEGREE)[0] + 1) / 2
NODES = np.linspace(0, 1, DEGREE + 1)
TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
POWERS = np.vander(GAUSS, DEGREE + 1, increasing=True)
VALUE = POWERS @ TO_POWERS
SLOPE = (POWERS[:, :-1] * np.arange(1, DEGREE + 1)) @ TO_POWERS[1:]


@dataclass
class Model:
    """The rates or next values f(x, p), for p from low to high."""

    f: Callable
    low: float
    high: float
    branches: Sequence = ()  # (s -> (x, p), first s, last s)
    seeds: Sequence = ()  # guesses at p = low, for fixed points without a formula
    is_map: bool = False
    exact: dict = field(default_factory=dict)
    cascade: bool = False  # then only the first two flips of cycles are given
    longest: float = 6  # a cycle's branch ends at this multiple of its first period
    intervals: int = 80
    samples: int = 3000


def linearize(f, x, p):
    """The value and the derivatives in x and in log p, by complex steps; x may be a batch."""
    x = np.asarray(x, float)
    n = len(x)
    step = 1e-40j * np.eye(n + 1).reshape(n + 1, n + 1, *[1] * (x.ndim - 1))
    out = np.array(np.broadcast_arrays(*f(x[:, None] + step[:n], p * (1 + step[n]))))
    return out[:, 0].real, out[:, :n].imag * 1e40, out[:, n].imag * 1e40


def flow(rates, x, p, time=1.0):
    """The state after the given time under rates(x, p, t)."""
    x = np.array(np.broadcast_arrays(*x))

    def flat(t, y):
        return np.ravel(rates(y.reshape(x.shape), p, t))

    floor = 1e-14 * max(np.abs(x).max(), 1e-3)
    path = solve_ivp(flat, (0, time), x.ravel(), "DOP853", rtol=1e-10, atol=floor)
    return path.y[:, -1].reshape(x.shape)


def tests(values, is_map):
    """Functions of the eigenvalues that change sign at each kind of point."""
    pairs = list(combinations(values, 2))
    if is_map:
        terms = {"fold": values - 1, "flip": values + 1}
        terms["neimark_sacker"] = [a * b - 1 for a, b in pairs]
    else:
        terms = {"fold": values, "hopf": [a + b for a, b in pairs]}
    return {kind: np.prod(term).real for kind, term in terms.items()}


def is_neutral_saddle(kind, values):
    """Whether two real eigenvalues, and not a complex pair, made the test vanish."""
    if kind not in ("hopf", "neimark_sacker"):
        return False
    gaps = values.real if kind == "hopf" else abs(values) - 1
    return not np.any((abs(gaps) < 1e-6) & (abs(values.imag) > 1e-6))


def scan(model, branch, first, last):
    """Yields the special points (kind, p, x) of one explicit branch."""

    def at(s):
        x, p = branch(s)
        x = np.array(x, float)
        if not (model.low <= p <= model.high and x.min() > -1e-9):
            return None
        value, jacobian, _ = linearize(model.f, x, p)
        assert np.allclose(value, x * model.is_map, 0, 1e-8 * (1 + x.max()))
        return np.linalg.eigvals(jacobian)

    grid = np.geomspace(first, last, model.samples)
    signs = [None if (v := at(s)) is None else tests(v, model.is_map) for s in grid]
    for a, b, left, right in zip(grid, grid[1:], signs, signs[1:], strict=False):
        for kind in left if left and right else ():
            if left[kind] * right[kind] >= 0:
                continue
            s = brentq(lambda s, k=kind: tests(at(s), model.is_map)[k], a, b, xtol=1e-14 * a)
            x, p = branch(s)
            turns = (branch(a)[1] - p) * (branch(b)[1] - p) > 0
            if not is_neutral_saddle(kind, at(s)):
                yield "branch" if kind == "fold" and not turns else kind, p, np.array(x, float)


def iterate(model, x, p, times):
    for _ in range(times):
        x = model.f(x, p)
    return np.array(x)


def follow_map(model, period, x, p, direction=None):
    """Yields the special points of a map's cycle, which leaves (x, p) in the given direction."""
    n, scale = len(x), np.where(x > 0, x, 1)
    unit = np.eye(n + 1)[n]

    def correct(start, tangent, ds):
        u = start + ds * tangent
        for _ in range(8):
            y = u[:n] * scale
            value, dx, dp = linearize(lambda x, p: iterate(model, x, p, period), y, exp(u[n]))
            matrix = np.c_[dx * scale / scale[:, None] - np.eye(n), dp / scale]
            matrix = np.vstack([matrix, tangent])
            change = np.linalg.solve(matrix, np.r_[(y - value) / scale, 0])
            u = u + change
            if abs(change).max() < 1e-9:
                ahead = np.linalg.solve(matrix, unit)
                return u, ahead / np.linalg.norm(ahead), np.linalg.eigvals(dx)
        raise ArithmeticError

    def split(u):
        y = u[:n] * scale
        return np.linalg.norm((iterate(model, y, exp(u[n]), period // 2) - y) / scale)

    u = np.r_[x / scale, log(p)]
    if direction is None:
        u, tangent, values = correct(u, unit, 0)
    else:
        tangent = np.r_[direction / scale, 0]
        u, tangent, values = correct(u, tangent / np.linalg.norm(tangent), 0.01)
    ds, size = 0.005, 0
    while exp(u[n]) <= model.high and log(model.low) - 1e-12 <= u[n]:
        try:
            new, ahead, after = correct(u, tangent, ds)
        except ArithmeticError:
            ds /= 2
            assert ds > 1e-7
            continue
        if new[:n].min() < -1e-9:
            if ds < 1e-3:
                return
            ds /= 4
            continue
        for kind, before in tests(values, True).items():
            if before * tests(after, True)[kind] < 0:

                def test(s, kind=kind, u=u, tangent=tangent):
                    return tests(correct(u, tangent, s)[2], True)[kind]

                point, _, critical = correct(u, tangent, brentq(test, 0, ds, xtol=1e-10))
                crosses = kind == "fold" and tangent[n] * ahead[n] > 0
                if not is_neutral_saddle(kind, critical):
                    yield "branch" if crosses else kind, exp(point[n]), point[:n] * scale
        u, tangent, values = new, ahead, after
        ds = min(1.5 * ds, 0.04 * max(1, abs(u[:n]).max()))
        if period > 1:
            size, previous = split(u), size
            ds = min(ds, size / 4)
            if size < min(previous, 0.005):
                return


def map_cycles(model, period, x, p):
    """Yields the special points of the cycles that descend from a flip."""
    jacobian = linearize(lambda x, p: iterate(model, x, p, period), x, p)[1]
    values, vectors = np.linalg.eig(jacobian)
    direction = vectors[:, np.argmin(abs(values + 1))].real
    for kind, q, y in follow_map(model, 2 * period, x, p, direction):
        if kind != "branch" and model.low <= q <= model.high:
            yield "cycle_" + kind.replace("neimark_sacker", "torus"), q, None
            if kind == "flip" and not (model.cascade and period > 1):
                yield from map_cycles(model, 2 * period, y, q)


def critical_pair(model, x, p):
    """The eigenvalue nearest to the upper imaginary axis, with its right and left vectors."""
    values, vectors = np.linalg.eig(linearize(model.f, x, p)[1])
    i = np.argmin(np.where(values.imag > 0, abs(values.real), np.inf))
    return values[i], vectors[:, i], np.linalg.inv(vectors)[i]


def lyapunov_coefficient(model, x, p):
    """Kuznetsov's first Lyapunov coefficient, up to a positive factor."""
    value, q, left = critical_pair(model, x, p)
    h = 1e-3 / np.max(abs(q) / np.where(x > 0, x, 1))

    def jacobian(shift):
        return linearize(model.f, x + h * shift, p)[1]

    def first(v):
        return (jacobian(v) - jacobian(-v)) / (2 * h)

    def second(v):
        return (jacobian(v) + jacobian(-v) - 2 * jacobian(0)) / h**2

    a, b = q.real, q.imag
    dq = first(a) + 1j * first(b)
    dqq = second(a) - second(b) + 0.5j * (second(a + b) - second(a - b))
    mean = np.linalg.solve(jacobian(0), dq @ q.conj())
    double = np.linalg.solve(2 * value * np.eye(len(x)) - jacobian(0), dq @ q)
    return (left @ (dqq @ q.conj() - 2 * dq @ mean + dq.conj() @ double)).real


class Collocation:
    """Cycles on a mesh of [0, 1]. A vector holds log densities, the log period and log p."""

    def __init__(self, model, n, mesh):
        self.model, self.n, self.mesh, self.h = model, n, mesh, np.diff(mesh)
        count = len(self.h) * DEGREE
        self.times = (mesh[:-1, None] + self.h[:, None] * NODES[:-1]).ravel()
        self.local = (np.arange(0, count, DEGREE)[:, None] + np.arange(DEGREE + 1)) % count
        self.weight = np.r_[np.repeat(self.h / DEGREE, DEGREE * n), 1, 1]

    def rates(self, z, p):
        return np.array(self.model.f(exp(z), p)) / exp(z)

    def pieces(self, u):
        return u[:-2].reshape(-1, self.n)[self.local]

    def sample(self, u, times):
        i = np.searchsorted(self.mesh, times, "right") - 1
        basis = np.vander((times - self.mesh[i]) / self.h[i], DEGREE + 1, True) @ TO_POWERS
        return np.einsum("tk,tkn->tn", basis, self.pieces(u)[i])

    def unit(self, v):
        return v / sqrt(v @ (self.weight * v))

    def size(self, u):
        """How far the cycle is from having half its period."""
        t = np.linspace(0, 0.5, 200, endpoint=False)
        return sqrt(np.mean((self.sample(u, t) - self.sample(u, t + 0.5)) ** 2))

    def adapted(self, *vectors):
        """A mesh that suits the first vector, and all vectors on it."""
        density = np.linalg.norm(TO_POWERS[-1] @ self.pieces(vectors[0]), axis=1) ** 0.25 / self.h
        density = (np.roll(density, 1) + 2 * density + np.roll(density, -1)) / 4
        total = np.r_[0, np.cumsum((density + 0.2 * density @ self.h) * self.h)]
        mesh = np.interp(np.linspace(0, total[-1], len(total)), total, self.mesh)
        new = Collocation(self.model, self.n, mesh)
        return new, *(np.r_[self.sample(v, new.times).ravel(), v[-2:]] for v in vectors)

    def correct(self, start, tangent, ds):
        """The cycle ds further on, its tangent, and the linearized flow across each interval."""
        u, n, count = start + ds * tangent, self.n, len(self.h)
        phase = np.zeros((count * DEGREE, n))
        np.add.at(phase, self.local, VALUE.T @ SLOPE @ self.pieces(u))
        border = np.array([np.r_[phase.ravel(), 0, 0], self.weight * tangent])
        rows = np.arange(phase.size).reshape(count, DEGREE, n, 1, 1)
        columns = (self.local[:, :, None] * n + np.arange(n))[:, None, None]
        index = tuple(a.ravel() for a in np.broadcast_arrays(rows, columns))
        for _ in range(8):
            z, dt = self.pieces(u), self.h[:, None, None] * exp(u[-2])
            value, dx, dp = linearize(self.rates, np.moveaxis(VALUE @ z, 2, 0), exp(u[-1]))
            value, dp = dt * np.moveaxis(value, 0, 2), dt * np.moveaxis(dp, 0, 2)
            blocks = np.einsum("gk,ab->gakb", SLOPE, np.eye(n))
            blocks = blocks - np.einsum("gk,abig->igakb", VALUE, dx * dt[:, 0])
            top = [sparse.coo_array((blocks.ravel(), index)), -np.c_[value.ravel(), dp.ravel()]]
            matrix = sparse.vstack([sparse.hstack(top), sparse.coo_array(border)], "csc")
            if not np.isfinite(matrix.data).all():
                break
            solver = splu(matrix, "NATURAL", diag_pivot_thresh=0.01)
            change = solver.solve(np.r_[(value - SLOPE @ z).ravel(), 0, 0])
            u = u + change
            if abs(change).max() < 1e-8:
                blocks = blocks.reshape(count, DEGREE * n, -1)
                across = -np.linalg.solve(blocks[:, :, n:], blocks[:, :, :n])
                return u, self.unit(solver.solve(np.r_[np.zeros(len(u) - 1), 1])), across
            if abs(change).max() > 5:
                break
        raise ArithmeticError

    def multipliers(self, u, across):
        """The Floquet multipliers, without the trivial one."""
        along = self.rates(self.pieces(u)[:, 0].T, exp(u[-1])).T
        frames = np.linalg.qr(along[:, :, None], "complete")[0][:, :, 1:]
        product = np.eye(self.n - 1)
        for step in np.roll(frames, -1, 0).swapaxes(1, 2) @ across[:, -self.n :] @ frames:
            product = step @ product
        return np.linalg.eigvals(product)

    def doubled(self, u, across):
        """The mesh, start and tangent of the cycle that is born at a flip."""
        n = self.n
        transfer = [np.eye(n)]
        for step in across:
            transfer.extend((step @ transfer[-1]).reshape(DEGREE, n, n))
        values, vectors = np.linalg.eig(transfer.pop())
        v = (np.array(transfer) @ vectors[:, np.argmin(abs(values + 1))].real).ravel()
        new = Collocation(self.model, n, np.r_[self.mesh, 1 + self.mesh[1:]] / 2)
        return new, np.r_[u[:-2], u[:-2], u[-2] + log(2), u[-1]], new.unit(np.r_[v, -v, 0, 0])

    def confirm(self, u, kind):
        """Checks by shooting that the cycle closes and has the critical multiplier."""
        z, time = u[: self.n], exp(u[-2])
        end, dx, _ = linearize(
            lambda z, p: flow(lambda z, p, _: self.rates(z, p), z, p, time), z, exp(u[-1])
        )
        values = np.linalg.eigvals(dx)
        if kind == "fold":
            error = np.sum(values[np.argsort(abs(values - 1))[:2]] - 1)
        else:
            error = min(abs(values + 1) if kind == "flip" else abs(abs(values) - 1))
        if abs(end - z).max() > 1e-5 or abs(error) > 1e-3:
            print(f"  shooting does not confirm the cycle's {kind} at {exp(u[-1]):.8g}")


def follow_cycle(grid, u, tangent, depth=0):
    """Yields the special points of a flow's cycle and of the cycles that double it."""
    model, last = grid.model, u[-2] + log(grid.model.longest)
    u, tangent, across = grid.correct(u, tangent, 0.005)
    ds, size, before = 0.003, 0, tests(grid.multipliers(u, across), True)
    while model.low <= exp(u[-1]) <= model.high and u[-2] < last:
        try:
            new, ahead, across = grid.correct(u, tangent, ds)
        except ArithmeticError:
            ds /= 2
            assert ds > 1e-7
            continue
        after = tests(grid.multipliers(new, across), True)
        for kind in after:
            if before[kind] * after[kind] >= 0:
                continue

            def test(s, kind=kind, grid=grid, u=u, tangent=tangent):
                point, _, across = grid.correct(u, tangent, s)
                return tests(grid.multipliers(point, across), True)[kind]

            point, _, steps = grid.correct(u, tangent, brentq(test, 0, ds, xtol=1e-9))
            inside = model.low <= exp(point[-1]) <= model.high
            if inside and not is_neutral_saddle(kind, grid.multipliers(point, steps)):
                grid.confirm(point, kind)
                yield "cycle_" + kind.replace("neimark_sacker", "torus"), exp(point[-1]), None
                if kind == "flip" and not (model.cascade and depth > 0):
                    yield from follow_cycle(*grid.doubled(point, steps), depth + 1)
        grid, u, tangent = grid.adapted(new, ahead)
        size, previous, before = grid.size(u), size, after
        ds = min(1.5 * ds, size / 3, 0.08 * max(1, size))
        if size < min(previous, 0.01):
            return


def hopf_cycles(model, x, p):
    """Whether a Hopf point is supercritical, found in two ways, and its cycles' special points."""
    value, q, _ = critical_pair(model, x, p)
    grid = Collocation(model, len(x), np.linspace(0, 1, model.intervals + 1))
    u = np.r_[np.tile(log(x), len(grid.times)), log(2 * pi / value.imag), log(p)]
    tangent = grid.unit(np.r_[np.outer(exp(2j * pi * grid.times), q / x).real.ravel(), 0, 0])
    side, y = exp(grid.correct(u, tangent, 0.005)[0][-1]), x
    for _ in range(5):
        rate, jacobian, _ = linearize(model.f, y, side)
        y = y - np.linalg.solve(jacobian, rate)
    supercritical = lyapunov_coefficient(model, x, p) < 0
    assert supercritical == (critical_pair(model, y, side)[0].real > 0)
    return supercritical, list(follow_cycle(grid, u, tangent))


def diagram(model):
    """Every result of the diagram, by name."""
    points = [point for branch in model.branches for point in scan(model, *branch)]
    for seed in model.seeds:
        found = follow_map(model, 1, np.array(seed, float), model.low)
        points += [point for point in found if point[1] <= model.high]
    supercritical = {}
    for kind, p, x in list(points):
        if kind == "flip":
            points += map_cycles(model, 1, x, p)
        elif kind == "hopf":
            supercritical[p], found = hopf_cycles(model, x, p)
            points += found
    kinds = ["fold", "branch", *(["flip", "neimark_sacker"] if model.is_map else ["hopf"])]
    results = {}
    kinds += ["cycle_flip"] if model.cascade else ["cycle_fold", "cycle_flip", "cycle_torus"]
    for kind in kinds:
        values = sorted(p for k, p, _ in points if k == kind)
        values = [p for i, p in enumerate(values) if i == 0 or p > values[i - 1] * (1 + 1e-6)]
        if model.cascade and kind == "cycle_flip":
            values = values[:2]
        else:
            results[f"{kind}_count"] = len(values)
        for i, p in enumerate(values, 1):
            results[f"{kind}_{i}"] = p
            if kind == "hopf":
                results[f"hopf_{i}_supercritical"] = bool(supercritical[p])
    for name, value in model.exact.items():
        assert np.isclose(results[name], value, 1e-8, 0), (name, results[name], value)
    return results


def lotka_volterra(coefficients, low, high, **options):
    """The model x' = x*(r - A x), where coefficients(p) gives r and the rows of A."""
    n = len(coefficients(low)[0])

    def f(x, p):
        r, a = coefficients(p)
        return [x[i] * (r[i] - sum(a[i][j] * x[j] for j in range(n))) for i in range(n)]

    def face(present):
        def branch(p):
            r, a = map(np.array, coefficients(p))
            x = np.zeros(n)
            try:
                x[present] = np.linalg.solve(a[np.ix_(present, present)], r[present])
            except np.linalg.LinAlgError:
                x[:] = -1
            return x if x[present].min() > 1e-9 else x - np.inf, p

        return branch, low, high

    faces = [face(list(c)) for size in range(1, n + 1) for c in combinations(range(n), size)]
    return Model(f, low, high, faces, **options)


def red_tide():
    r, k, rm, alpha, gamma = 0.3, 108, 0.7, 5.7, 0.05

    def response(p):
        return rm * p**2 / (alpha**2 + p**2)

    def f(u, mu):
        p, z = u
        return [r * p * (1 - p / k) - response(p) * z, (gamma * response(p) - mu) * z]

    def inner(p):
        return [p, r * p * (1 - p / k) / response(p)], gamma * response(p)

    _, first, second = np.sort(np.roots([2, -k, 0, k * alpha**2]))
    exact = {"hopf_1": inner(first)[1], "hopf_2": inner(second)[1], "branch_1": inner(k)[1]}
    branches = [(inner, 1, 0.9999 * k), (lambda mu: ([k, 0], mu), 0.005, 0.04)]
    return Model(f, 0.005, 0.04, branches, exact=exact, longest=20, intervals=150)


def allee_epidemic():
    r, u, d, alpha = 0.2, 0.1, 0.25, 0.1
    loss = alpha + d + r * u

    def f(x, sigma):
        p, i = x
        return [r * (1 - p) * (p - u) * p - alpha * i, (-loss + (sigma - 1) * p - sigma * i) * i]

    def endemic(p):
        i = r * (1 - p) * (p - u) * p / alpha
        return [p, i], (loss + p) / (p - i)

    branches = [(endemic, 1.0001 * u, 0.9999)]
    branches += [(lambda sigma, p=p: ([p, 0], sigma), 1, 6) for p in (u, 1)]
    exact = {"branch_1": 1 + loss, "branch_2": 1 + loss / u}
    return Model(f, 1, 6, branches, exact=exact, longest=4)


def fox_rabies():
    r, b, sigma, alpha, beta = 0.5, 0.5, 13, 73, 79.69

    def f(u, k):
        x, i, y = u
        crowding = r * (x + i + y) / k
        return [
            (r - crowding - beta * y) * x,
            beta * x * y - (sigma + b + crowding) * i,
            sigma * i - (alpha + b + crowding) * y,
        ]

    def endemic(crowding):
        x = (sigma + b + crowding) * (alpha + b + crowding) / (beta * sigma)
        y = (r - crowding) / beta
        i = (alpha + b + crowding) * y / sigma
        return [x, i, y], r * (x + i + y) / crowding

    branches = [(endemic, 0.01, 0.9999 * r), (lambda k: ([k, 0, 0], k), 0.2, 20)]
    return Model(f, 0.2, 20, branches, exact={"branch_1": endemic(r)[1]}, longest=20)


def four_competitors():
    r = [1, 0.72, 1.53, 1.27]
    a = [[1, 1.09, 1.52, 0], [0, 1, 0.44, 1.36], [2.33, 0, 1, 0.47], [1.21, 0.51, 0.35, 1]]

    def coefficients(s):
        return r, [[r[i] * (1 if i == j else s * a[i][j]) for j in range(4)] for i in range(4)]

    exact = {"branch_1": 1 / 1.36, "branch_2": 1 / 1.21, "branch_3": 1 / 1.09}
    return lotka_volterra(coefficients, 0.7, 0.96, exact=exact)


def immune_boosting(mu=1 / 80):
    beta, gamma, kappa = 260, 17, 0.1

    def f(u, nu):
        s, i, r, w = u
        return [
            mu - beta * s * i + 2 * kappa * w - mu * s,
            beta * s * i - (gamma + mu) * i,
            gamma * i - 2 * kappa * r + nu * beta * i * w - mu * r,
            2 * kappa * (r - w) - nu * beta * i * w - mu * w,
        ]

    def endemic(w):
        s = (gamma + mu) / beta
        i = (mu * (1 - s) + 2 * kappa * w) / (beta * s)
        r = 1 - s - i - w
        return [s, i, r, w], (2 * kappa * (r - w) - mu * w) / (beta * i * w)

    return Model(f, 0.1, 100, [(endemic, 1e-4, 0.5)])


def fish_and_daphnia():
    r, k, g, e, m, ha, hz, inflow = 0.5, 10, 0.4, 0.6, 0.15, 0.6, 0.5, 0.01

    def f(u, fish):
        a, z = u
        grazed = g * z * a / (a + ha)
        return [
            r * a * (1 - a / k) - grazed + inflow * (k - a),
            e * grazed - m * z - fish * z**2 / (z**2 + hz**2),
        ]

    def inner(a):
        z = (r * a / k + inflow) * (k - a) * (a + ha) / (g * a)
        return [a, z], (e * g * a / (a + ha) - m) * (z**2 + hz**2) / z

    return Model(f, 0.01, 0.4, [(inner, 0.5, 0.9999 * k)], longest=10, intervals=150)


def coral_grazing():
    a, gamma, r, d = 0.1, 0.8, 1, 0.44

    def f(u, g):
        m, c = u
        t = 1 - m - c
        return [a * m * c - g * m / (m + t) + gamma * m * t, r * t * c - d * c - a * m * c]

    def inner(m):
        t = (d + a * m) / r
        c = 1 - m - t
        return [m, c], (m + t) * (a * c + gamma * t)

    top = (r - d) / (r + a)
    branches = [
        (inner, 1e-4, 0.9999 * top),
        (lambda g: ([0, 0], g), 0.05, 0.9),
        (lambda g: ([0, 1 - d / r], g), 0.05, 0.9),
        (lambda t: ([1 - t, 0], gamma * t), 0.01, 0.9999),
    ]
    exact = {"branch_1": inner(0)[1], "branch_2": inner(top)[1], "branch_3": gamma}
    return Model(f, 0.05, 0.9, branches, exact=exact)


def mate_limitation(k=1000, s=0.01):
    def f(u, r):
        n = u[0]
        return [n * exp(r * (1 - n / k)) * s * n / (1 + s * n)]

    def positive(n):
        return [n], log(1 + 1 / (s * n)) / (1 - n / k)

    return Model(f, 0.1, 2.85, [(positive, 1, 0.999 * k)], is_map=True, cascade=True)


def two_stages(sigma1=0.5, sigma2=0.1, gamma=0.1):
    stay, ratio = sigma1 * (1 - gamma), sigma1 * gamma / (1 - sigma2)
    threshold = (1 - stay) / ratio

    def f(u, phi):
        j, a = u
        return [stay * j + phi * exp(-j - a) * a, sigma1 * gamma * j + sigma2 * a]

    def inner(n):
        return [n / (1 + ratio), n * ratio / (1 + ratio)], threshold * exp(n)

    exact = {"branch_1": threshold, "flip_1": (1 + stay) * (1 + sigma2) / (sigma1 * gamma)}
    branches = [(inner, 1e-3, 10), (lambda phi: ([0, 0], phi), 1, 1000)]
    return Model(f, 1, 1000, branches, is_map=True, cascade=True, exact=exact)


def subcritical_flip(r=2.4):
    def f(u, c):
        x, y = u
        return [(r + 1) * x - r * x**2 - c * x * y, c * x * y]

    branches = [
        (lambda c: ([1 / c, r * (c - 1) / c**2], c), 1.0001, 2.5),
        (lambda c: ([1, 0], c), 0.5, 2.5),
    ]
    exact = {"branch_1": 1, "flip_1": 3 * r / (4 + r), "neimark_sacker_1": 2}
    return Model(f, 0.5, 2.5, branches, is_map=True, exact=exact)


def larval_crowding(fecundity=2, k=0.01):
    def rates(u, c, _):
        larvae, p, _ = u
        return [-k * larvae * p - c * larvae**2, 0 * p, k * larvae * p]

    def f(u, c):
        larvae, _, parasitized = flow(rates, [*u, 0], c)
        return [fecundity * larvae, parasitized]

    def inner(c):
        z = log(fecundity) - c / k
        return [(exp(c / k) - 1) * z / (c * (1 - exp(-z))), z / k], c

    last = k * log(fecundity)
    branches = [(inner, 5e-4, 0.9999 * last), (lambda c: ([(fecundity - 1) / c, 0], c), 5e-4, 0.01)]
    return Model(f, 5e-4, 0.01, branches, is_map=True, exact={"branch_1": last}, samples=150)


def seasonal_predation(eps=0.45):
    r, a, d = 2 * pi, 4 * pi, 2 * pi

    def rates(u, b, t):
        x, y = u
        k = 1 + eps * np.sin(2 * pi * t)
        return [x * (r * (1 - x / k) - a * y / (b + x)), y * (a * x / (b + x) - d)]

    # Without predators, 1/x obeys a linear equation, which gives their threshold directly.
    t = np.arange(256) / 256
    spectrum = np.fft.rfft(r / (1 + eps * np.sin(2 * pi * t)))
    x = 1 / np.fft.irfft(spectrum / (r + 2j * pi * np.arange(129)))
    exact = {"branch_1": brentq(lambda b: np.mean(a * x / (b + x)) - d, 0.1, 2)}
    seeds = [[0.25, 0.23], [x[0], 0]]
    return Model(lambda u, b: flow(rates, u, b), 0.25, 1.2, seeds=seeds, is_map=True, exact=exact)


MODELS = [
    red_tide,
    allee_epidemic,
    fox_rabies,
    four_competitors,
    immune_boosting,
    fish_and_daphnia,
    coral_grazing,
    mate_limitation,
    two_stages,
    subcritical_flip,
    larval_crowding,
    seasonal_predation,
]


def main():
    for build in MODELS:
        if sys.argv[1:] and build.__name__ not in sys.argv[1:]:
            continue
        print(build.__name__)
        for name, value in diagram(build()).items():
            print(f"  all.{name} = {value if isinstance(value, bool) else format(value, '.10g')}")


if __name__ == "__main__":
    main()

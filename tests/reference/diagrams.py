"""Prints the expected values of the first twelve bifurcation diagrams.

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


def bazykin_competition(alpha=0.3, eps=0.01, gamma=1):
    def f(u, delta):
        x, y = u
        eaten = x * y / (1 + alpha * x)
        return [x - eaten - eps * x**2, -gamma * y + eaten - delta * y**2]

    def inner(x):
        y = (1 - eps * x) * (1 + alpha * x)
        return [x, y], (x / (1 + alpha * x) - gamma) / y

    return Model(f, 0.05, 0.6, [(inner, 1, 0.999 / eps)])


def budworm_forest():
    rb, k, alpha, rs, ks, re, loss, t = 1.52, 355, 1.11, 0.095, 25440, 0.92, 0.00195, 0.1

    def f(u, beta):
        b, s, e = u
        health = e**2 / (t**2 + e**2)
        return [
            rb * b * (1 - b / (k * s * health)) - beta * b**2 / ((alpha * s) ** 2 + b**2),
            rs * s * (1 - s / (e * ks)),
            re * e * (1 - e) - loss * b / s * health,
        ]

    def inner(odds):
        e = 1 / (1 + odds)
        health = e**2 / (t**2 + e**2)
        load, s = re * e * (1 - e) / (loss * health), e * ks
        return [load * s, s, e], rb * (1 - load / (k * health)) * (alpha**2 + load**2) * s / load

    return Model(f, 2e4, 1.8e5, [(inner, 1e-6, 100)], cascade=True)


def gilpin_spiral():
    def coefficients(a):
        return [1, 1, -1], [[0.001, 0.001, a], [0.0015, 0.001, 0.001], [-0.5 * a, -0.0005, 0]]

    exact = {"branch_1": 0.002, "branch_2": 0.001 * (2 + sqrt(2))}
    model = lotka_volterra(coefficients, 0.0015, 0.009, cascade=True, exact=exact)
    del model.branches[1]  # the second prey alone: its eigenvalues are -1, -0.5 and 0 for every a
    return model


def tuberculosis_reinfection():
    births, mu, k, p, sigma, r, d = 417, 0.016, 0.005, 0.4, 0.9, 2, 0.1

    def f(u, beta):
        s, e, i, t = u
        force = beta * i / (s + e + i + t)
        return [
            births - (force + mu) * s,
            force * (s - p * e + sigma * t) - (mu + k) * e,
            (p * force + k) * e - (mu + r + d) * i,
            r * i - (sigma * force + mu) * t,
        ]

    def endemic(force):
        s = births / (force + mu)
        e, t = (mu + r + d) / (p * force + k), r / (sigma * force + mu)
        i = force * s / (mu * (e + 1 + t) + d)
        return [s, e * i, i, t * i], force * (s / i + e + 1 + t)

    branches = [(endemic, 1e-7, 100), (lambda beta: ([births / mu, 0, 0, 0], beta), 2, 12)]
    return Model(f, 2, 12, branches, exact={"branch_1": (mu + k) * (mu + r + d) / k})


def group_defence(k=1.9, b=0):
    def response(x):
        return x / (x**2 + b * x + 1)

    def f(u, d):
        x, y = u
        return [x * (1 - x / k) - y * response(x), y * (response(x) - d)]

    def inner(x):
        return [x, x * (1 - x / k) / response(x)], response(x)

    branches = [(inner, 0.01, 0.9999 * k), (lambda d: ([k, 0], d), 0.1, 0.6)]
    return Model(f, 0.1, 0.6, branches, exact={"fold_1": 1 / (2 + b), "branch_1": response(k)})


def nonlinear_incidence(beta=1, gamma=0.033):
    middle, half = beta / 8 - gamma, sqrt(beta**2 - 16 * beta * gamma) / 8

    def f(u, mu):
        s, i = u
        return [mu * (1 - s) - beta * s * i**2, beta * s * i**2 - (gamma + mu) * i]

    def isola(angle):
        mu = middle + half * np.cos(angle)
        s = 0.5 + half * np.sin(angle) / sqrt(beta * mu)
        return [s, (gamma + mu) / (beta * s)], mu

    exact = {"fold_1": middle - half, "fold_2": middle + half}
    return Model(f, 0.002, 0.25, [(isola, 1, 1 + 2 * pi)], exact=exact, longest=4)


def plankton_npz():
    a, b, c, e, k, r, s, deep = 0.2, 0.2, 0.4, 0.03, 0.05, 0.15, 0.04, 0.6
    alpha, beta, gamma, lam, mu = 0.25, 0.33, 0.5, 0.6, 0.035

    def uptake(n, p):
        return n / (e + n) * a / (b + c * p) * p

    def f(u, d):
        n, p, z = u
        grazed = lam * p**2 / (mu**2 + p**2) * z
        return [
            -uptake(n, p) + r * p + beta * grazed + gamma * d * z**2 + k * (deep - n),
            uptake(n, p) - (r + s + k) * p - grazed,
            alpha * grazed - d * z**2,
        ]

    def inner(p):
        def grazed(n):
            return (k * (deep - n) - (s + k) * p) / (1 - beta - gamma * alpha)

        n = brentq(lambda n: uptake(n, p) - (r + s + k) * p - grazed(n), 0, 2, xtol=1e-15)
        z = grazed(n) * (mu**2 + p**2) / (lam * p**2)
        return [n, p, z], alpha * grazed(n) / z**2

    return Model(f, 0.25, 2.5, [(inner, 1e-3, 0.4)])


def hassell_insects(a=1e-3, b=6):
    def f(u, lam):
        return [lam * u[0] * (1 + a * u[0]) ** -b]

    branches = [
        (lambda lam: ([0], lam), 0.5, 45),
        (lambda lam: ([(lam ** (1 / b) - 1) / a], lam), 1.001, 45),
    ]
    exact = {"branch_1": 1, "flip_1": (1 - 2 / b) ** -b}
    return Model(f, 0.5, 45, branches, is_map=True, cascade=True, exact=exact)


def beddington_parasitoid(k=200, a=0.0155):
    def f(u, r):
        h, p = u
        return [h * exp(r * (1 - h / k) - a * p), h * (1 - exp(-a * p))]

    def inner(p):
        h = p / (1 - exp(-a * p))
        return [h, p], a * p / (1 - h / k)

    branches = [(inner, 1, k), (lambda r: ([k, 0], r), 0.2, 2.6)]
    return Model(f, 0.2, 2.6, branches, is_map=True, exact={"flip_1": 2})


def flour_beetle():
    b, cel, cea, cpa, mul = 11.6772, 0.0093, 0.011, 0.0178, 0.5129

    def f(u, mua):
        larvae, pupae, adults = u
        return [
            b * adults * exp(-cel * larvae - cea * adults),
            (1 - mul) * larvae,
            pupae * exp(-cpa * adults) + (1 - mua) * adults,
        ]

    def inner(mua):
        def larvae(a):
            return mua * a * exp(cpa * a) / (1 - mul)

        a = brentq(lambda a: log(b * a / larvae(a)) - cel * larvae(a) - cea * a, 1e-3, 1e3)
        return [larvae(a), (1 - mul) * larvae(a), a], mua

    branches = [(inner, 0.002, 1), (lambda mua: ([0, 0, 0], mua), 0.002, 1)]
    return Model(f, 0.002, 1, branches, is_map=True)


def pulsed_consumer(rho=20, mu=1):
    def rates(u, alpha, _):
        v, w, _ = u
        return [rho * v * (1 - v) - alpha * v * w, -mu * w, v]

    def f(u, alpha):
        v, w, b = flow(rates, [*u, 0], alpha)
        return [v, (1 + alpha * b) * w]

    def inner(alpha):
        """The season's mean of v fixes w, and 1/v obeys a linear equation."""
        mean = (exp(mu) - 1) / alpha
        w = rho * (1 - mean) * mu / (alpha * (1 - exp(-mu)))
        t, weights = np.polynomial.legendre.leggauss(40)
        t = (t + 1) / 2
        gain = exp(rho * t - alpha * w * (1 - exp(-mu * t)) / mu)
        return [(exp(rho * mean) - 1) / (rho * gain @ weights / 2), w], alpha

    branches = [(inner, exp(mu) - 0.999, 12), (lambda alpha: ([1, 0], alpha), 1, 12)]
    return Model(f, 1, 12, branches, is_map=True, exact={"branch_1": exp(mu) - 1}, samples=150)


def seasonal_measles():
    mu, alpha, gamma, beta0 = 0.02, 35.84, 100, 1800

    def rates(u, beta1, t):
        s, e, i = u
        cases = beta0 * (1 + beta1 * np.cos(2 * pi * t)) * s * i
        return [mu - mu * s - cases, cases - (mu + alpha) * e, alpha * e - (mu + gamma) * i]

    s = (mu + alpha) * (mu + gamma) / (beta0 * alpha)
    e = mu * (1 - s) / (mu + alpha)
    seeds = [[s, e, alpha * e / (mu + gamma)]]  # the disease-free state is far from its threshold
    return Model(lambda u, beta1: flow(rates, u, beta1), 0.02, 0.25, seeds=seeds, is_map=True)


MODELS = [
    bazykin_competition,
    budworm_forest,
    gilpin_spiral,
    tuberculosis_reinfection,
    group_defence,
    nonlinear_incidence,
    plankton_npz,
    hassell_insects,
    beddington_parasitoid,
    flour_beetle,
    pulsed_consumer,
    seasonal_measles,
]


def main(models, solve=diagram):
    for build in models:
        if sys.argv[1:] and build.__name__ not in sys.argv[1:]:
            continue
        print(build.__name__)
        for name, value in solve(build()).items():
            print(f"  all.{name} = {value if isinstance(value, bool) else format(value, '.10g')}")


if __name__ == "__main__":
    main(MODELS)

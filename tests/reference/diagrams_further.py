"""Prints the expected values of twelve further bifurcation diagrams.

The numerical methods are those of diagrams.py. Points with a closed form are compared with it.
Arguments, if any, name the models to run.
"""

import numpy as np
from diagrams import Model, diagram, flow, follow_map, iterate, linearize, main
from numpy import exp, log, pi, sqrt
from scipy.optimize import brentq


def bioenergetic_chain():
    xc, yc, xp, yp, r0, c0 = 0.4, 2.009, 0.08, 2.876, 0.16129, 0.5
    r_star, c_star = r0 / (yc - 1), c0 / (yp - 1)
    load = xc * yc * c_star

    def f(u, k):
        r, c, p = u
        grazed, hunted = xc * yc * c * r / (r + r0), xp * yp * p * c / (c + c0)
        return [r * (1 - r / k) - grazed, grazed - xc * c - hunted, hunted - xp * p]

    def inner(r):
        p = xc * c_star * (yc * r / (r + r0) - 1) / xp
        return [r, c_star, p], r / (1 - load / (r + r0))

    # Without the predator the model is Rosenzweig and MacArthur's: one supercritical Hopf point
    # and a unique cycle. Its third multiplier is positive, so that cycle has no special points.
    exact = {"branch_1": r_star, "branch_2": inner(r_star)[1]}
    branches = [(inner, r_star * (1 + 1e-9), 1)]
    results = diagram(Model(f, 0.1, 0.95, branches, cascade=True))
    found = range(1, results["hopf_count"] + 1)
    hopfs = [(results[f"hopf_{i}"], results[f"hopf_{i}_supercritical"]) for i in found]
    hopfs.append((r0 + 2 * r_star, True))
    results |= exact | {"branch_count": 2, "hopf_count": len(hopfs)}
    for i, (k, supercritical) in enumerate(sorted(hopfs), 1):
        results |= {f"hopf_{i}": k, f"hopf_{i}_supercritical": supercritical}
    return results


def rotifer_chemostat():
    supply, bc, kc, bb, kb, m, lam, eps = 80, 3.3, 4.3, 2.25, 15, 0.055, 0.4, 0.25

    def f(u, delta):
        n, c, r, b = u
        fc, fb = bc * n / (kc + n), bb * c / (kb + c)
        return [
            delta * (supply - n) - fc * c,
            (fc - delta) * c - fb * b / eps,
            (fb - delta - m - lam) * r,
            fb * r - (delta + m) * b,
        ]

    def algae(delta):
        n = kc * delta / (bc - delta)
        return [n, supply - n, 0, 0], delta

    def inner(delta):
        fb = delta + m + lam
        c = kb * fb / (bb - fb)
        half = (supply - kc - bc * c / delta) / 2
        n = half + sqrt(half**2 + supply * kc)
        b = eps * delta * (supply - n - c) / fb
        return [n, c, (delta + m) * b / fb, b], delta

    branches = [(inner, 0.05, 1.6), (algae, 0.05, 1.6)]
    branches.append((lambda delta: ([supply, 0, 0, 0], delta), 0.05, 1.6))
    exact = {"branch_1": brentq(lambda delta: inner(delta)[0][3], 1, 1.6)}
    return diagram(Model(f, 0.05, 1.6, branches, exact=exact, intervals=160))


def tumour_dormancy():
    p, g, m, d, a, b, n = 0.1245, 2.019e7, 3.422e-10, 0.0412, 0.18, 2e-9, 1.101e-7

    def f(u, s):
        e, t = u
        return [s + (p * t / (g + t) - m * t - d) * e, a * t * (1 - b * t) - n * e * t]

    def inner(t):
        e = a * (1 - b * t) / n
        return [e, t], e * (d + m * t - p * t / (g + t))

    branches = [(inner, 1e3, 0.9999 / b), (lambda s: ([s / d, 0], s), 1e3, 1e5)]
    return diagram(Model(f, 1e3, 1e5, branches, exact={"branch_1": a * d / n}))


def tumour_interleukin():
    mu2, p1, g1, r2, b, a, g2, mu3, p2, g3 = 0.03, 0.1245, 2e7, 0.18, 1e-9, 1, 1e5, 10, 5, 1e3

    def f(u, c):
        e, t, i = u
        return [
            c * t - mu2 * e + p1 * e * i / (g1 + i),
            r2 * t * (1 - b * t) - a * e * t / (g2 + t),
            p2 * e * t / (g3 + t) - mu3 * i,
        ]

    def inner(t):
        e = r2 * (1 - b * t) * (g2 + t) / a
        i = p2 * e * t / ((g3 + t) * mu3)
        return [e, t, i], e * (mu2 - p1 * i / (g1 + i)) / t

    # The origin is a saddle for every c.
    return diagram(Model(f, 0.015, 0.05, [(inner, 1e3, 0.9999 / b)], longest=100))


def closed_plankton(total=2):
    vm, ks, m, rm, ivlev, gamma = 2, 1, 0.1, 1.5, 1, 0.3

    def growth(p, z):
        return vm * (total - p - z) / (ks + total - p - z) - m

    def ration(p):
        return -rm * np.expm1(-ivlev * p)

    def f(u, g):
        p, z = u
        return [growth(p, z) * p - ration(p) * z, ((1 - gamma) * ration(p) - g) * z]

    def inner(p):
        z = brentq(lambda z: f([p, z], 0)[0], 0, total - p, xtol=1e-15)
        return [p, z], (1 - gamma) * ration(p)

    most = total - ks * m / (vm - m)
    branches = [(inner, 0.01, 0.9999 * most), (lambda g: ([most, 0], g), 0.1, 1)]
    return diagram(Model(f, 0.1, 1, branches, exact={"branch_1": (1 - gamma) * ration(most)}))


def allee_overexploitation(threshold=0.5, k=1, c=1):
    def f(u, m):
        x, y = u
        return [x * (x - threshold) * (k - x) - x * y, c * (x - m) * y]

    branches = [(lambda m: ([m, (m - threshold) * (k - m)], m), 0.3, 1.2)]
    branches += [(lambda m, x=x: ([x, 0], m), 0.3, 1.2) for x in (0, threshold, k)]
    exact = {"branch_1": threshold, "branch_2": k, "hopf_1": (threshold + k) / 2}
    return diagram(Model(f, 0.3, 1.2, branches, exact=exact, longest=4))


def hiv_proliferation():
    s, alpha, beta, gamma, k, burst, most = 0.1, 0.02, 0.3, 2.4, 0.0027, 10, 1500

    def f(u, r):
        t, i, v = u
        return [
            s - alpha * t + r * t * (1 - (t + i) / most) - k * v * t,
            k * v * t - beta * i,
            burst * beta * i - gamma * v,
        ]

    def infected(r):
        t = gamma / (k * burst)
        i = (s - alpha * t + r * t * (1 - t / most)) / (beta + r * t / most)
        return [t, i, burst * beta * i / gamma], r

    def healthy(r):
        t = (r - alpha + sqrt((r - alpha) ** 2 + 4 * r * s / most)) * most / (2 * r)
        return [t, 0, 0], r

    t = gamma / (k * burst)
    exact = {"branch_1": (alpha - s / t) / (1 - t / most)}
    return diagram(Model(f, 0.01, 3, [(infected, 0.01, 3), (healthy, 0.01, 3)], exact=exact))


def tanh_response(r=1, m=0.1, a=0.99, b=1.48):
    def f(u, k):
        x, y = u
        eaten = a * np.tanh(b * x) * y
        return [r * x * (1 - x / k) - eaten, eaten - m * y]

    x = np.arctanh(m / a) / b
    elasticity = x * a * b * (1 - (m / a) ** 2) / m
    branches = [
        (lambda k: ([x, r * x * (1 - x / k) / m], k), 0.05, 12),
        (lambda k: ([k, 0], k), 0.05, 12),
    ]
    exact = {"branch_1": x, "hopf_1": x * (2 - elasticity) / (1 - elasticity)}
    return diagram(Model(f, 0.05, 12, branches, exact=exact, longest=100, intervals=120))


def coupled_logistic(d=0.01, high=3.52):
    """The two-cycles in phase and out of phase, and so their multipliers, have closed forms."""
    keep = 1 - 2 * d
    mixing = np.array([[1 - d, d], [d, 1 - d]])

    def opposed(r):
        mean = (1 + 1 / (r * keep)) / 2
        x = mean + sqrt(mean * (1 - mean) - mean / r) * np.array([1, -1])
        assert np.allclose(mixing @ (r * x * (1 - x)), x[::-1])
        slopes = r * (1 - 2 * x)
        return np.linalg.eigvals((mixing * slopes[::-1]) @ (mixing * slopes))

    # Unequal fixed points have the mean (1 - 1/(r*keep))/2 and one negative density.
    born = 2 + 1 / keep
    torus = 1 + sqrt(1 + 3 / keep + 2 / keep**2)
    assert np.allclose(abs(opposed(torus)), 1) and abs(opposed(torus).imag).min() > 1e-3
    assert all(np.prod(opposed(r) + 1).real > 0 for r in np.linspace(born + 1e-6, high, 1000))

    # The in-phase four-cycle first flips at 3.544. The other one is checked along its branch.
    transverse = 1 + sqrt(5 + keep**-2)
    x = np.array([0.52, 0.37])
    for r in np.linspace(high, transverse + 1e-3, 200):
        for _ in range(20):
            y, jacobian = x, np.eye(2)
            for _ in range(4):
                y, jacobian = mixing @ (r * y * (1 - y)), (mixing * r * (1 - 2 * y)) @ jacobian
            x = x - np.linalg.solve(jacobian - np.eye(2), y - x)
        values = np.linalg.eigvals(jacobian)
        assert np.allclose(x, y) and x[0] - x[1] > 1e-3
        assert np.prod(values + 1).real > 0 and (abs(values).max() < 1 or not values.imag.any())
    return {
        "fold_count": 0,
        "branch_count": 0,
        "flip_count": 2,
        "flip_1": 3,
        "flip_2": born,
        "neimark_sacker_count": 0,
        "cycle_fold_count": 0,
        "cycle_flip_count": 2,
        "cycle_flip_1": 1 + sqrt(6),
        "cycle_flip_2": transverse,
        "cycle_torus_count": 1,
        "cycle_torus_1": torus,
    }


def cooperative_colony(gamma=0.5, c=0.01):
    """The parameter is exp(r) until the end. The empty state has the multiplier 0 for every r."""

    def f(u, growth):
        return [u[0] ** (1 + gamma) * growth * exp(-c * u[0])]

    def inner(n):
        return [n], exp(c * n) / n**gamma

    exact = {"fold_1": inner(gamma / c)[1], "flip_1": inner((2 + gamma) / c)[1]}
    model = Model(f, exp(-2), exp(0.5), [(inner, 0.1, 1e3)], is_map=True, exact=exact, cascade=True)
    return {name: v if "count" in name else log(v) for name, v in diagram(model).items()}


def birth_pulses(d=0.7, delta=0.4):
    survive, stay = exp(-d), exp(-delta)

    def f(u, b):
        x, y = survive * stay * u[0], survive * (u[1] + (1 - stay) * u[0])
        return [x + b * exp(-x - y) * y, y]

    ratio = survive * (1 - stay) / (1 - survive)
    least = (1 - survive * stay) / ratio

    def inner(b):
        x = log(b / least) / (survive * stay + ratio)
        return [x, ratio * x], b

    branches = [(inner, 0.1, 400), (lambda b: ([0, 0], b), 0.1, 400)]
    exact = {"branch_1": least}
    return diagram(Model(f, 0.1, 400, branches, is_map=True, exact=exact, cascade=True))


def doubled_points(model, x, p, ds=0.1):
    """Yields the folds and flips of the two-cycle born at a flip, in steps of a fixed length."""

    def correct(start, tangent, s):
        u = start + s * tangent
        for _ in range(8):
            y, dx, dp = linearize(lambda x, p: iterate(model, x, p, 2), u[:2], exp(u[2]))
            matrix = np.vstack([np.c_[dx - np.eye(2), dp], tangent])
            change = np.linalg.solve(matrix, np.r_[u[:2] - y, 0])
            u = u + change
            if abs(change).max() < 1e-7:
                ahead = np.linalg.solve(matrix, [0, 0, 1])
                signs = [np.linalg.det(dx - m * np.eye(2)) for m in (1, -1)]
                assert np.linalg.det(dx) < 1  # so there is no torus
                return u, ahead / np.linalg.norm(ahead), signs
        raise ArithmeticError

    values, vectors = np.linalg.eig(linearize(model.f, x, p)[1])
    tangent = np.r_[vectors[:, np.argmin(abs(values + 1))].real, 0]
    u, tangent, before = correct(np.r_[x, log(p)], tangent, 0.02)
    while model.low < exp(u[2]) < model.high:
        new, ahead, after = correct(u, tangent, ds)
        for i, kind in enumerate(["cycle_fold", "cycle_flip"]):
            if before[i] * after[i] < 0:
                s = brentq(lambda s, i=i, u=u, t=tangent: correct(u, t, s)[2][i], 0, ds, xtol=1e-7)
                yield kind, exp(correct(u, tangent, s)[0][2])
        u, tangent, before = new, ahead, after


def influenza_resonance():
    """In logarithms, shifted to stay positive. The disease-free state is far from its threshold."""
    n, duration, beta0, beta1 = 5e5, 0.025, 400, 0.1
    level = n / (beta0 * duration)

    def rates(u, immunity, t):
        s, i = level * exp((u[0] - 10) / 10), exp(u[1] - 5)
        contact = beta0 * (1 + beta1 * np.cos(2 * pi * t)) / n
        return [10 * ((n - s - i) / (immunity * s) - contact * i), contact * s - 1 / duration]

    model = Model(lambda u, p: flow(rates, u, p), 4, 26, is_map=True)
    seed = np.array([10, 5 + log((n - level) / (1 + 4 / duration))])
    ((kind, p, x),) = follow_map(model, 1, seed, model.low)
    points = sorted([(kind, p), *doubled_points(model, x, p)])
    results = {}
    for kind in [
        "fold",
        "branch",
        "flip",
        "neimark_sacker",
        "cycle_fold",
        "cycle_flip",
        "cycle_torus",
    ]:
        values = [q for k, q in points if k == kind and q < model.high]
        results[f"{kind}_count"] = len(values)
        results |= {f"{kind}_{i}": q for i, q in enumerate(values, 1)}
    return results


MODELS = [
    bioenergetic_chain,
    rotifer_chemostat,
    tumour_dormancy,
    tumour_interleukin,
    closed_plankton,
    allee_overexploitation,
    hiv_proliferation,
    tanh_response,
    coupled_logistic,
    cooperative_colony,
    birth_pulses,
    influenza_resonance,
]


if __name__ == "__main__":
    main(MODELS, solve=dict)

"""Prints the expected values of the second twelve bifurcation diagrams.

The numerical methods are those of diagrams.py. Arguments, if any, name the models to run.
"""

import numpy as np
from diagrams import Model, flow, lotka_volterra, main
from numpy import exp, log, pi
from scipy.optimize import brentq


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


if __name__ == "__main__":
    main(MODELS)

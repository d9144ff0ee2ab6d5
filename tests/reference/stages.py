"""Expected values for tests/cases/stages and dwyer-morris/seasons, computed without wavebench."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq, fsolve, minimize_scalar


def least_speed(growth, most):
    found = minimize_scalar(
        lambda s: growth(s) / s, bounds=(1e-3, most), method="bounded", options={"xatol": 1e-10}
    )
    return found.fun


def flow(rates, start, length=1.0):
    path = solve_ivp(rates, (0, length), start, method="DOP853", rtol=1e-12, atol=1e-14)
    return path.y[:, -1]


def richardson(on_grid, cells):
    a, b, c = (on_grid(cells * 2**k) for k in range(3))
    return (16 * (4 * c - b) / 3 - (4 * b - a) / 3) / 15


def grid(length, cells):
    """The inner nodes between absorbing edges, and the first and second differences on them."""
    h = length / cells
    up = np.eye(cells - 1, k=1)
    second = (up + up.T - 2 * np.eye(cells - 1)) / h**2
    return h * np.arange(1, cells), (up - up.T) / (2 * h), second


def feeding_seasons(fecundity, eta=3.0, m=0.5, d=1.0):
    def growth(s):
        w = d * s * s - m
        return np.log(fecundity * (eta - 1) * np.expm1(w) / w)

    return least_speed(growth, 5)


def grazers(k):
    """The leading multiplier of the wavenumber k about the census of plants and grazers."""
    felt = np.sinc(3 * k / np.pi)

    def rates(t, y):
        plant, grazer, _ = y[:3]
        r = 2 + np.sin(2 * np.pi * t)
        own = [r * plant * (1 - plant) - plant * grazer, -0.4 * grazer, plant * grazer]
        slopes = np.array(
            [
                [r * (1 - plant - plant * felt) - grazer - 0.05 * k * k, -plant, 0],
                [0, -0.4 - k * k + 0.7j * k, 0],
                [grazer, plant, 0],
            ]
        )
        return np.concatenate([own, (slopes @ y[3:].reshape(3, 2)).ravel()])

    def season(census):
        y = flow(rates, np.concatenate([census, [0], np.eye(3, 2).ravel()]).astype(complex))
        return y[:3].real, y[3:].reshape(3, 2)

    def pulse(end):
        return np.array([0.8 * end[0], 0.3 * end[1] + 2 * end[2]])

    census = fsolve(lambda u: pulse(season(u)[0]) - u, [0.45, 0.9], xtol=1e-13)
    year = np.array([[0.8, 0, 0], [0, 0.3, 2]]) @ season(census)[1]
    return max(abs(np.linalg.eigvals(year)))


def carried_larvae(sign):
    """Larvae drift, hop and feed on a resource that regrows; adults breed from what they ate."""

    def regrowth(census):
        return flow(lambda _, y: 3 * y * (1 - y), [census])[0]

    census = brentq(lambda u: 0.2 * regrowth(u) - u, 0.01, 1)

    def growth(s):
        def rates(t, y):
            w = 0.3 * s * s + sign * 0.5 * s + 0.8 * s * s / (16 - s * s) - 1 - t
            return [3 * y[0] * (1 - y[0]), w * y[1], y[0] * y[1]]

        _, larvae, eaten = flow(rates, [census, 1, 0])
        return np.log(0.5 * larvae + 9 * eaten)

    return least_speed(growth, 3.9)


def island_consumer(cells):
    x, first, second = grid(8, cells)
    n = len(x)

    def season(resource, consumer):
        def rates(_, y):
            r, c = y[:n], y[n : n + n * n].reshape(n, n)
            own = 0.5 * second @ r + r * (2 - r)
            moved = (second - 0.6 * first) @ c - 0.5 * c
            return np.concatenate([own, moved.ravel(), (r[:, None] * c).ravel()])

        y = flow(rates, np.concatenate([resource, consumer.ravel(), np.zeros(n * n)]))
        return y[:n], y[n + n * n :].reshape(n, n)

    resource = np.ones(n)
    for _ in range(60):
        resource = 0.5 * flow(lambda _, r: 0.5 * second @ r + r * (2 - r), resource)
    return np.log(max(abs(np.linalg.eigvals(2 * season(resource, np.eye(n))[1]))))


def hoppers_on_an_island(cells):
    x, _, second = grid(5, cells)
    kernel = np.exp(-0.5 * (x[:, None] - x) ** 2) / np.sqrt(2 * np.pi) * x[0]
    rates = 0.2 * second + 2 * (kernel - np.eye(len(x))) + np.diag(0.3 + 0.1 * x)
    return np.log(max(abs(np.linalg.eigvals(expm(rates)))))


if __name__ == "__main__":
    print("dwyer-morris/seasons", feeding_seasons(2.0), feeding_seasons(5.0))
    scan = np.linspace(0.05, 4, 40)
    best = scan[np.argmax([grazers(k) for k in scan])]
    top = minimize_scalar(lambda k: -grazers(k), bracket=(best - 0.1, best, best + 0.1), tol=1e-7)
    print("seasonal-pattern", grazers(0), -top.fun, top.x)
    print("carried-larvae", carried_larvae(1), carried_larvae(-1))
    print("island-consumer", richardson(island_consumer, 16))
    print("hoppers-on-an-island", richardson(hoppers_on_an_island, 100))

"""Makes up the data of the fitted cases, and prints the values that their checks expect.

Usage: fitting.py ROOT, where ROOT is the project. Nothing here was measured in any field.
Each model is solved in closed form or by SciPy, and each fit starts from the true values.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq, least_squares, minimize

NOTE = "# Made-up data, from tests/reference/fitting.py\n"
TIGHT = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14, "diff_step": 1e-5, "jac": "3-point"}


def write(path, names, *columns):
    rows = (",".join(f"{value:.10g}" for value in row) for row in zip(*columns, strict=True))
    path.write_text(f"{NOTE}{names}\n" + "\n".join(rows) + "\n")


def rounded(values, digits=4):
    return np.array([float(f"{value:.{digits}g}") for value in np.ravel(values)])


def solve(rates, start, times):
    span = (0, times[-1])
    return solve_ivp(rates, span, start, "DOP853", times, rtol=1e-12, atol=1e-14).y


def slopes(model, best, step=1e-5):
    shifts = step * np.diag(best)
    return np.array([(model(best + s) - model(best - s)) / (2 * s.sum()) for s in shifts]).T


def profile_ends(least_cost, best, errors, index, limit):
    """Where the least cost with one parameter held reaches the limit."""
    ends = (best[index] - 3.5 * errors[index], best[index] + 3.5 * errors[index])
    return [brentq(lambda v: least_cost(index, v) - limit, best[index], end) for end in ends]


def show(name, names, best, covariance, **others):
    print(name)
    for key, value, error in zip(names.split(), best, np.sqrt(np.diag(covariance)), strict=True):
        print(f"  {key}: {value:.9g} ± {error:.7g}")
    for key, value in others.items():
        print(f"  {key}: {np.array2string(np.asarray(value), precision=9)}")


def fit_squares(name, names, model, observed, truth, profiled=None):
    """Least squares, with Student's profile interval for one parameter."""
    truth = np.array(truth, dtype=float)
    best = truth * least_squares(lambda s: model(s * truth) - observed, truth**0, **TIGHT).x
    squares = np.sum((model(best) - observed) ** 2)
    freedom = observed.size - best.size
    jacobian = slopes(model, best)
    covariance = squares / freedom * np.linalg.inv(jacobian.T @ jacobian)
    others = {"sum_of_squares": squares}

    def least_cost(index, value):
        rest = np.delete(best, index)

        def residuals(shares):
            return model(np.insert(shares * rest, index, value)) - observed

        return 2 * least_squares(residuals, rest**0, **TIGHT).cost

    if profiled is not None:
        limit = squares * (1 + stats.t.ppf(0.975, freedom) ** 2 / freedom)
        errors = np.sqrt(np.diag(covariance))
        others["interval"] = profile_ends(least_cost, best, errors, profiled, limit)
    show(name, names, best, covariance, **others)
    return best, covariance


def fit_counts(name, names, model, counts, truth, size=None):
    """Poisson errors, or negative binomial ones if a size is given. It profiles the first."""
    count = len(truth)

    def cost(values):
        mean = model(values[:count])
        if size is None:
            return -stats.poisson.logpmf(counts, mean).sum()
        return -stats.nbinom.logpmf(counts, values[-1], values[-1] / (values[-1] + mean)).sum()

    def descend(function, start):
        options = {"xatol": 1e-8, "fatol": 1e-10, "maxfev": 20000}
        found = minimize(
            lambda x: function(np.exp(x)), np.log(start), method="Nelder-Mead", options=options
        )
        return np.exp(found.x), found.fun

    best, least = descend(cost, truth if size is None else [*truth, size])
    mean, jacobian = model(best[:count]), slopes(model, best[:count])
    variance = mean if size is None else mean + mean**2 / best[-1]
    covariance = np.linalg.inv(jacobian.T @ (jacobian / variance[:, None]))

    def least_cost(index, value):
        return descend(lambda rest: cost(np.insert(rest, index, value)), np.delete(best, index))[1]

    limit = least + stats.chi2.ppf(0.95, 1) / 2
    interval = profile_ends(least_cost, best, np.sqrt(np.diag(covariance)), 0, limit)
    others = {"log_likelihood": -least, "interval": interval, "size": best[count:]}
    show(name, names, best[:count], covariance, **others)
    return best[:count], covariance


def lotka_volterra(values, years):
    a, b, m, c, *start = values
    return np.log(solve(lambda _, u: [u[0] * (a - b * u[1]), u[1] * (c * u[0] - m)], start, years))


def cycles(folder, rng):
    truth, years = [0.55, 0.028, 0.8, 0.024, 34, 6], np.arange(21.0)
    pelts = rounded(np.exp(lotka_volterra(truth, years) + rng.normal(0, 0.24, (2, 21))), 3)
    write(folder / "pelts.csv", "year,hare,lynx", 1900 + years, *pelts.reshape(2, -1))
    fit_squares(
        "cycles",
        "a b m c H0 L0",
        lambda v: lotka_volterra(v, years).ravel(),
        np.log(pelts),
        truth,
        profiled=0,
    )

    years = np.arange(80.0)
    prey = rounded(np.exp(lotka_volterra(truth, years)[0] + rng.normal(0, 0.2, 80)), 3)
    write(folder / "prey.csv", "year,hare", years, prey)
    fit_squares(
        "unseen-predator",
        "a m c H0 L0",
        lambda v: lotka_volterra(np.insert(v, 1, 0.028), years)[0],
        np.log(prey),
        np.delete(truth, 1),
    )


def outbreak(folder, rng):
    days = np.arange(2.0, 82, 2)

    def reported(values):
        beta, gamma, share = values

        def rates(_, u):
            return [-beta * u[0] * u[1], beta * u[0] * u[1] - gamma * u[1]]

        return share * solve(rates, [2e4, 5], days)[1]

    truth = [2.5e-5, 0.2, 0.1]
    cases = rng.negative_binomial(25, 25 / (25 + reported(truth)))
    write(folder / "outbreak.csv", "day,cases", days, cases)
    best, covariance = fit_counts("outbreak", "beta gamma rho", reported, cases, truth, size=25)
    draws = rng.multivariate_normal(best, covariance, 400_000)
    print("  R0:", np.quantile(2e4 * draws[:, 0] / draws[:, 1], [0.025, 0.975]))


def scratch(folder, rng):
    """Fisher's equation between reflecting ends, by cosine collocation on 256 cells."""
    cells, length = 256, 1900
    waves = np.pi * np.arange(cells) / length
    centres, places = (np.arange(cells) + 0.5) * length / cells, np.arange(25.0, length, 50)
    modes = np.linalg.inv(np.cos(np.outer(centres, waves)))
    second = np.cos(np.outer(centres, waves)) * -(waves**2) @ modes
    reading = np.cos(np.outer(places, waves)) @ modes

    def densities(values):
        """Strang's splitting in steps of 3 minutes, each part of which is exact."""
        diffuse, grown = expm(0.05 * values[0] * second), np.exp(0.025 * values[1])
        u, seen = 5e-4 * (1 - 0.99 * np.exp(-(((centres - 950) / 250) ** 4))), []
        for _ in range(4):
            for _ in range(240):
                u = diffuse @ (grown * u / (1 + (grown - 1) * u / 1.7e-3))
                u = grown * u / (1 + (grown - 1) * u / 1.7e-3)
            seen.append(reading @ u)
        return np.ravel(seen)

    observed = rounded(densities([1000, 0.064]) + rng.normal(0, 1e-4, 4 * places.size))
    hours = np.repeat([12, 24, 36, 48], places.size)
    write(folder / "scratch.csv", "hour,position,density", hours, np.tile(places, 4), observed)
    fit_squares("scratch", "D r", densities, observed, [1000, 0.064], profiled=0)


def seedlings(folder, rng):
    """Growth without crowding keeps a Gaussian release Gaussian."""
    years, places = np.repeat([1, 2, 4, 5], 15), np.tile(np.arange(-12.0, 18, 2), 4)

    def means(values):
        growth, sd, wind = values
        return (
            200 * growth**years * stats.norm.pdf(places, wind * years, np.sqrt(1 + sd**2 * years))
        )

    counts = rng.poisson(means([1.6, 2, 0.8]))
    write(folder / "seedlings.csv", "year,metres,count", years, places, counts)
    fit_counts("seedlings", "R sd wind", means, counts, [1.6, 2, 0.8])


def recaptures(folder, rng):
    """Marked insects that diffuse, drift and die in the plane stay a Gaussian cloud."""
    days, east, north = (
        own.ravel() for own in np.meshgrid([1, 2, 4], *[np.arange(-4.0, 7, 2.5)] * 2)
    )

    def means(values):
        diffusion, wind, death = values
        sd = np.sqrt(1 + 2 * diffusion * days)
        cloud = stats.norm.pdf(east, wind * days, sd) * stats.norm.pdf(north, 0, sd)
        return 3000 * np.exp(-death * days) * cloud

    counts = rng.poisson(means([1.2, 0.6, 0.2]))
    write(folder / "recaptures.csv", "day,east,north,count", days, east, north, counts)
    fit_counts("recaptures", "D wind m", means, counts, [1.2, 0.6, 0.2])


def closed_forms(folder, rng):
    times = np.arange(1.0, 25)

    def seasons(values):
        """Logistic growth for half a year and a winter loss make Beverton and Holt's map."""
        r, survival, density, seen = *values, 3, []
        for _ in times:
            grown = np.exp(r / 2)
            density = survival * grown * density / (1 + (grown - 1) * density / 500)
            seen.append(density)
        return np.log(seen)

    def patches(values):
        """The mean over patches obeys X' = g - X/5 - X/8."""
        regrowth, start = values
        rest = regrowth / (1 / 5 + 1 / 8)
        return rest + (start - rest) * np.exp(-(1 / 5 + 1 / 8) * times)

    def introduced(values):
        r, capacity, date = values
        return capacity / (1 + (capacity - 1) * np.exp(-r * (times - date)))

    birds = rounded(np.exp(seasons([2, 0.6]) + rng.normal(0, 0.1, 24)))
    cover = rounded(patches([2, 0.5]) + rng.normal(0, 0.2, 24))
    colony = rounded(introduced([0.3, 800, -12]) + rng.normal(0, 20, 24))
    write(folder / "series.csv", "time,birds,cover,colony", times, birds, cover, colony)
    fit_squares("seasons", "r s", seasons, np.log(birds), [2, 0.6], profiled=0)
    fit_squares("patch-age", "g x0", patches, cover, [2, 0.5], profiled=0)
    fit_squares("introduction", "r K t0", introduced, colony, [0.3, 800, -12], profiled=0)


def beetle(folder, rng):
    """Beverton and Holt's growth, and a Laplace kernel by direct sums on cells of 50 m."""
    x = np.linspace(-200, 200, 8001)
    traps, years = np.arange(0.0, 31, 3), np.arange(2, 9)

    def generations(values, count):
        growth, distance, capacity = values
        faces = stats.laplace.cdf(0.05 * (np.arange(-1600, 1602) - 0.5), scale=distance)
        density = 5 * np.exp(-(x**2))
        for _ in range(count):
            born = growth * density / (1 + (growth - 1) * density / capacity)
            density = np.convolve(born, np.diff(faces), "same")
            yield density

    def means(values):
        return np.ravel([np.interp(traps, x, own) for own in generations(values, 8)][1:])

    def speed(values):
        s = np.linspace(0.3, 0.95, 651)[:, None] / values[1]
        return np.min(np.log(values[0] / (1 - (s * values[1]) ** 2)) / s, axis=0)

    counts = rng.poisson(means([3, 1.2, 40]))
    when, where = np.repeat(2018 + years, traps.size), np.tile(traps, years.size)
    write(folder / "traps.csv", "year,km,beetles", when, where, counts)
    best, covariance = fit_counts("beetle", "R distance K", means, counts, [3, 1.2, 40])
    draws = rng.multivariate_normal(best, covariance, 20_000)
    print("  speed:", speed(best[:, None]), np.quantile(speed(draws.T), [0.025, 0.975]))

    def arrival(values):
        at_orchards = np.array([np.interp(50, x, own) for own in generations(values, 20)])
        return 2019 + np.argmax(np.append(at_orchards >= 1, True))

    print("  arrival:", arrival(best), "extent:", 0.05 * np.sum([*generations(best, 20)][-1] >= 1))
    dates, times = np.unique([arrival(own) for own in draws[:1500]], return_counts=True)
    print("  arrived by:", dates, np.cumsum(times) / 1500)


def main():
    beetle(Path(sys.argv[1]) / "experiments/field", np.random.default_rng(11))
    folder = Path(sys.argv[1]) / "tests/cases/fit"
    for seed, make in enumerate([cycles, outbreak, scratch, seedlings, closed_forms, recaptures]):
        make(folder, np.random.default_rng(seed))


if __name__ == "__main__":
    main()

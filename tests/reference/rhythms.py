"""Reference values for seasons, cycles, ripples and individuals, made without wavebench."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import minimize_scalar
from scipy.stats import norm


def spread(growth, high):
    """The least growth(s)/s."""
    found = minimize_scalar(
        lambda s: growth(s) / s, bounds=(1e-3, high), method="bounded", options={"xatol": 1e-10}
    )
    return found.fun


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def flow(rates, start, span, **more):
    return solve_ivp(rates, (0, span), start, method="DOP853", rtol=1e-12, atol=1e-14, **more)


def cycling_residents(capacity):
    """Mean growth of the intraguild predator between two maxima of the resource, and its speed."""

    def rates(_, y):
        resource, prey = np.exp(y[:2])
        fed = resource / (1 + resource)
        return [1 - resource / capacity - prey / (1 + resource), fed - 0.4, fed + 0.5 * prey - 0.7]

    def peak(t, y):
        return rates(t, y)[0]

    peak.direction = -1
    path = flow(rates, [0, -1, 0], 4000, events=peak)
    times, states = path.t_events[0], path.y_events[0]
    growth = (states[-1, 2] - states[-2, 2]) / (times[-1] - times[-2])
    return {"period": times[-1] - times[-2], "growth": growth, "speed": 2 * np.sqrt(0.3 * growth)}


def front_into_cycle(capacity, period, spacing=0.2, step=0.02):
    """The predator's speed over whole periods, by differences and Heun's method."""
    x = np.arange(0, 520, spacing)
    state = np.array([np.ones_like(x), np.full_like(x, 0.5), 0.1 * np.exp(-(x**2))])

    def rates(u):
        resource, prey, predator = u
        fed, wide = resource / (1 + resource), np.pad(u, ((0, 0), (1, 1)), "reflect")
        local = [
            resource * (1 - resource / capacity) - fed * (prey + predator),
            prey * (fed - 0.4 - predator),
            predator * (fed + 0.5 * prey - 0.7),
        ]
        return np.array(local) + 0.3 * np.diff(wide, 2) / spacing**2

    count, places = round(period / step), []
    for _ in range(24):
        for _ in range(count):
            first = rates(state)
            state = state + 0.5 * period / count * (first + rates(state + period / count * first))
        places.append(x[np.flatnonzero(state[2] > 1e-6)[-1]])
    return (places[-1] - places[-13]) / (12 * period)


def harmonics(length, amplitude, count):
    """Wavenumbers, and the matrix that multiplies by 1 + amplitude·cos(2πx/length)."""
    size = 2 * count + 1
    ripple = np.eye(size) + 0.5 * amplitude * (np.eye(size, k=1) + np.eye(size, k=-1))
    return 2 * np.pi * np.arange(-count, count + 1) / length, ripple


def rippled_habitat(length, amplitude=0.9, fecundity=0.5, survival=0.9):
    """Settlement that ripples after a Laplace kernel of rate 1, in Fourier modes."""
    k, ripple = harmonics(length, amplitude, 60)
    stay = survival * np.eye(len(k))
    return spread(
        lambda s: np.log(radius(stay + fecundity * ripple / (1 - (s - 1j * k) ** 2))), 0.99
    )


def rippled_seasons():
    """Diffusion with rippled deaths for a season, and then births."""
    k, ripple = harmonics(6, 1, 24)
    return spread(
        lambda s: np.log(3 * radius(expm(np.diag(0.5 * (s - 1j * k) ** 2) - 0.6 * ripple))), 4
    )


def ripples_and_seasons():
    """u′ = u″ + (0.4 + cos(2πx/5)·(1 + sin(2πt/3)))·u, through one period."""
    k, ripple = harmonics(5, 1, 8)
    one = np.eye(len(k), dtype=complex)

    def growth(s):
        steady = np.diag((s - 1j * k) ** 2 + 0.4)

        def rates(t, y):
            return (
                (steady + (ripple - one) * (1 + np.sin(2 * np.pi * t / 3))) @ y.reshape(one.shape)
            ).ravel()

        return np.log(radius(flow(rates, one.ravel(), 3).y[:, -1].reshape(one.shape))) / 3

    return spread(growth, 2)


def forced_pattern(k):
    """The leading Floquet exponent of a linear activator and inhibitor with a forced coupling."""

    def rates(t, y):
        matrix = [[1 + 0.8 * np.sin(2 * t) - k**2, -1], [3, -2 - 20 * k**2]]
        return (matrix @ y.reshape(2, 2)).ravel()

    return np.log(radius(flow(rates, np.eye(2).ravel(), np.pi).y[:, -1].reshape(2, 2))) / np.pi


def random_stages(years=4_000_000):
    """The growth of seeds and plants under lognormal fecundity, and its standard error."""
    rng, runs = np.random.default_rng(1), 2000
    seeds, plants, total = np.ones(runs), np.ones(runs), np.zeros(runs)
    for year in range(-100, years // runs):
        seeds, plants = (
            0.5 * seeds + rng.lognormal(0.5, 1, runs) * plants,
            0.3 * seeds + 0.2 * plants,
        )
        size = seeds + plants
        seeds, plants, total = seeds / size, plants / size, total + np.log(size) * (year >= 0)
    means = total / (years // runs)
    return means.mean(), means.std() / np.sqrt(runs)


def individuals(capacity, generations=200_000, cell=0.5):
    """The speed of Poisson offspring that double and fill each cell, and its standard error."""
    rng, most = np.random.default_rng(2), capacity * cell
    weights = np.diff(norm.cdf((np.arange(-20, 22) - 0.5) * cell))
    counts, moved, places = np.where(np.arange(160) < 100, most, 0.0), 0, []
    for _ in range(generations):
        means = np.convolve(
            np.concatenate([np.full(20, most), 2 * counts, np.zeros(20)]), weights, "valid"
        )
        counts = np.minimum(most, rng.poisson(means))
        shift = max(np.flatnonzero(counts)[-1] - 110, 0)
        counts, moved = np.concatenate([counts[shift:], np.zeros(shift)]), moved + shift
        places.append(moved * cell)
    speeds = np.diff(places[1000::1000]) / 1000
    return speeds.mean(), speeds.std() / np.sqrt(len(speeds))


def grazing_individuals(size, seed, generations=120, cell=0.25):
    """Dwyer & Morris's distance model: each consumer's offspring fly one by one."""
    rng, cells = np.random.default_rng(seed), 16_000
    places = (np.arange(cells) - 2000 + 0.5) * cell
    resource, counts, fronts = np.full(cells, 2.0), 1.0 * size * cell * (np.abs(places) < 2), []
    for _ in range(generations):
        consumers = counts / (size * cell)
        attack = consumers / (1 + 0.2 * consumers)
        born = rng.poisson(4 * resource * -np.expm1(-attack) * size * cell)
        sources = np.repeat(np.arange(cells), born)
        landed = np.rint(sources + rng.laplace(0, 1 / (resource[sources] * cell))).astype(int)
        counts = np.bincount(landed[(landed >= 0) & (landed < cells)], minlength=cells)
        resource = 3 * resource / (1 + resource) * np.exp(-attack)
        fronts.append(places[np.flatnonzero(counts > 0.05 * counts.max())[-1]])
    return (fronts[-1] - fronts[39]) / (generations - 40)


def main():
    for capacity in (3, 4, 6):
        print("cycling residents", capacity, cycling_residents(capacity))
    print("front into a cycle", front_into_cycle(6, cycling_residents(6)["period"]))
    for length in (2, 10, 30):
        print("rippled habitat", length, rippled_habitat(length))
    print("even habitat", rippled_habitat(1, amplitude=0))
    print("rippled seasons", rippled_seasons())
    print("ripples and seasons", ripples_and_seasons())
    best = minimize_scalar(
        lambda k: -forced_pattern(k), bounds=(0.2, 1), method="bounded", options={"xatol": 1e-9}
    )
    print("forced pattern", best.x, -best.fun)
    print("random stages", random_stages())
    print("individuals", individuals(50))
    for size in (10, 100):
        speeds = [grazing_individuals(size, seed) for seed in range(24)]
        print("grazing individuals", size, np.mean(speeds), np.std(speeds) / np.sqrt(len(speeds)))


if __name__ == "__main__":
    main()

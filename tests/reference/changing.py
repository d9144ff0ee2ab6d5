"""Print the expected values of the models in LIST.md."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, optimize, stats

Array = NDArray[np.float64]
Results = dict[str, float]
Rates = Callable[..., list[float] | Array]


def slowest(growth: Callable[[float], float], low: float, high: float) -> tuple[float, float]:
    """Return the least growth(s)/s and the decay rate s that gives it."""
    best = optimize.minimize_scalar(
        lambda s: growth(s) / s,
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-8},
    )
    if not 1.01 * low < best.x < 0.99 * high:
        raise ValueError("the minimum is at an end of the range")
    return best.fun, best.x


def flow(rates: Rates, start: list[float] | Array, span: float) -> Array:
    """Return the state at time `span`."""
    path = integrate.solve_ivp(rates, (0, span), start, method="DOP853", rtol=1e-11, atol=1e-13)
    return path.y[:, -1]


def normal_nodes() -> tuple[Array, Array]:
    """Return Gauss-Hermite nodes and weights for a standard normal."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    return nodes, weights / weights.sum()


def standard_error(samples: Array) -> float:
    return float(samples.std(ddof=1) / np.sqrt(samples.size))


def neubert_cycle() -> Results:
    """Average the logarithm of growth times the kernel's generating function."""
    gain, reach = np.array([4.0, 1.5, 0.6]), np.array([2.0, 1.0, 0.5])
    speed, decay = slowest(lambda s: np.log(gain / (1 - (reach * s) ** 2)).mean(), 0.01, 0.499)
    return {"speed": speed, "decay": decay, "growth": np.log(gain).mean()}


def litchman_light() -> Results:
    """Integrate light hours to a daily cycle; dark hours have a closed form."""
    top, half, loss = np.array([1.2, 2.4]), np.array([20.0, 110.0]), 0.24
    light, day, shading, background = 300.0, 0.5, 0.1, 0.5

    def growth(resident: int) -> float:
        def rates(_: float, y: Array) -> list[float]:
            depth = background + shading * np.exp(y[0])
            ratio = (half + light) / (half + light * np.exp(-depth))
            gain = top / depth * np.log(ratio)
            return [gain[resident], gain[1 - resident]]

        # Both algae have the same loss, which also lowers the shade by day.
        def daily(log_size: float) -> Array:
            end = flow(lambda t, y: np.array(rates(t, y)) - loss, [log_size, 0], day)
            return end - loss * (1 - day)

        return daily(optimize.brentq(lambda z: daily(z)[0] - z, 0, 7, xtol=1e-13))[1]

    return {"second_into_first": growth(0), "first_into_second": growth(1)}


def liang_epidemic() -> Results:
    """Take the Floquet exponent of the linear system with a profile exp(-s x)."""

    def growth(s: float) -> float:
        def rates(t: float, y: Array) -> list[float]:
            contact = 0.06 * (1 + 0.8 * np.cos(2 * np.pi * t / 365))
            agent = (0.5 * s * s - 0.2) * y[0] + 0.5 * y[1]
            hosts = contact * y[0] - 0.1 * y[1]
            total = agent + hosts
            return [agent - total * y[0], hosts - total * y[1], total]

        # Shares and the log of the total; one year forgets the start.
        shares = flow(rates, [0.5, 0.5, 0], 365)[:2]
        return flow(rates, [*shares / shares.sum(), 0], 365)[2] / 365

    speed, decay = slowest(growth, 0.05, 1)
    return {"speed": speed, "decay": decay, "growth": growth(0)}


def ma_succession() -> Results:
    """Use the closed form of the resident's integral over the good season."""
    good, bad, r1, r2, m1, m2, a12, diffusion = 0.6, 0.4, 4, 3, 1.5, 1, 0.5, 2
    crowding = good - m2 * bad / r2
    alone = r1 * good - m1 * bad
    growth = alone - r1 * a12 * crowding
    survival, gain = np.exp(-m2 * bad), np.exp(r2 * good)
    return {
        "growth": growth,
        "speed": 2 * np.sqrt(diffusion * good * growth),
        "resident": (survival * gain - 1) / (gain - 1),
        "stop": alone / (r1 * crowding),
    }


def klausmeier_rain() -> Results:
    """Take the monodromy matrix of each Fourier mode along the uniform cycle."""
    rain, swing, death, downhill, year = 2.0, 0.6, 0.45, 182.5, 4.0

    def uniform(t: float, y: Array) -> list[float]:
        uptake = y[0] * y[1] ** 2
        supply = rain * (1 + swing * np.sin(2 * np.pi * t / year))
        return [supply - y[0] - uptake, uptake - death * y[1]]

    start = flow(uniform, [0.1, 4.0], 40 * year)

    def exponent(k: float) -> float:
        def rates(t: float, y: Array) -> Array:
            w, n = y[:2].real
            jacobian = np.array(
                [
                    [-1 - n * n + 1j * k * downhill, -2 * w * n],
                    [n * n, 2 * w * n - death - k * k],
                ]
            )
            change = jacobian @ y[2:].reshape(2, 2)
            return np.concatenate([uniform(t, y[:2].real), change.ravel()])

        end = flow(rates, np.array([*start, 1, 0, 0, 1], dtype=complex), year)
        return np.log(np.abs(np.linalg.eigvals(end[2:].reshape(2, 2))).max()) / year

    grid = np.linspace(0, 1.2, 25)
    peak = grid[np.argmax([exponent(k) for k in grid])]
    best = optimize.minimize_scalar(
        lambda k: -exponent(k), bounds=(peak - 0.05, peak + 0.05), method="bounded"
    )
    return {
        "leading": -best.fun,
        "wavenumber": best.x,
        "band_from": optimize.brentq(exponent, 0, best.x),
        "band_to": optimize.brentq(exponent, best.x, 1.2),
    }


def armstrong_cycle() -> Results:
    """Average the resource between two crossings of the resident's cycle."""

    def rates(_: float, y: Array) -> list[float]:
        resource, consumer = np.exp(y[:2])
        attack = 0.5 / (50 + resource)
        return [
            0.1 * (1 - resource / 300) - attack * consumer / 0.3,
            attack * resource - 0.1,
            resource,
        ]

    path = integrate.solve_ivp(
        rates,
        (0, 6000),
        [np.log(100), 0, 0],
        method="DOP853",
        rtol=1e-11,
        atol=1e-12,
        events=lambda _, y: y[0] - np.log(12.5),
    )
    times, states = path.t_events[0], path.y_events[0]
    period = times[-1] - times[-3]
    mean = (states[-1, 2] - states[-3, 2]) / period
    rest = 0.11 / 0.003
    return {
        "period": period,
        "linear_into_cycle": 0.003 * mean - 0.11,
        "saturating_into_rest": 0.5 * rest / (50 + rest) - 0.1,
    }


def holt_chaos() -> Results:
    """Follow a renormalised rare clone along many resident orbits."""
    rng = np.random.default_rng(1)
    capacity = np.array([[100.0], [50.0]])

    def growth(r: float) -> Array:
        resident = np.array([[60.0], [20.0]]) + rng.uniform(-1, 1, (2, 400))
        rare, total = np.ones((2, 400)), np.zeros(400)
        for step in range(21000):
            fitness = np.exp(r * (1 - resident / capacity))
            resident, rare = fitness * resident, fitness * rare
            resident = 0.99 * resident + 0.01 * resident[::-1]
            rare = 0.7 * rare + 0.3 * rare[::-1]
            size = rare.sum(axis=0)
            rare /= size
            if step >= 1000:
                total += np.log(size)
        return total / 20000

    chaos = growth(3)
    return {
        "chaos": chaos.mean(),
        "chaos_error": standard_error(chaos),
        "chaos_range": np.ptp(chaos),
        "rest": growth(1).mean(),
    }


def kinezaki_sine() -> Results:
    """Take the principal eigenvalue in a Fourier basis (Hill's method)."""
    modes = 2 * np.pi * np.arange(-30, 31) / 10
    coupling = 1.5 / 2 * (np.eye(61, k=1) + np.eye(61, k=-1))

    def growth(s: float) -> float:
        matrix = np.diag((1j * modes - s) ** 2 + 0.5) + coupling
        return np.linalg.eigvals(matrix).real.max()

    speed, decay = slowest(growth, 0.1, 3)
    return {"speed": speed, "decay": decay, "growth": growth(0)}


def kawasaki_strips() -> Results:
    """Solve the dispersion relation of the equivalent Hill equation."""
    good, bad, high, low = 3.0, 2.0, np.exp(1), np.exp(-1)

    def half_trace(growth: float) -> float:
        p, q = np.sqrt(1 - np.array([high, low]) * np.exp(-growth) + 0j)
        mixed = (p / q + q / p) / 2 * np.sinh(p * good) * np.sinh(q * bad)
        return (np.cosh(p * good) * np.cosh(q * bad) + mixed).real

    mean = np.log((high * good + low * bad) / (good + bad))
    growth = optimize.brentq(lambda g: half_trace(g) - 1, mean, 0.999)
    best = optimize.minimize_scalar(
        lambda g: g * (good + bad) / np.arccosh(half_trace(g)),
        bounds=(growth + 1e-3, 6),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return {"speed": best.fun, "decay": best.x / best.fun, "growth": growth}


def ellner_dispersal() -> Results:
    """Use sqrt(2 E[ln R] E[sd^2]), the closed form for Gaussian kernels."""
    return {
        "variable": np.sqrt(2 * 0.4 * 10**2 * np.exp(2 * 0.5**2)),
        "constant": np.sqrt(2 * 0.4 * 10**2),
    }


def schreiber_stages() -> Results:
    """Take Lyapunov exponents of random matrix products, on common draws."""
    rng = np.random.default_rng(2)
    seeds = rng.lognormal(1, 0.8, (4200, 1000))

    def growth(s: float) -> Array:
        juvenile, total = np.full(1000, 0.5), np.zeros(1000)
        for step, crop in enumerate(seeds):
            adult = 1 - juvenile
            young = crop * adult / (1 - (2 * s) ** 2) + 0.3 * juvenile
            size = young + 0.2 * juvenile + 0.7 * adult
            juvenile = young / size
            if step >= 200:
                total += np.log(size)
        return total / 4000

    speed, decay = slowest(lambda s: growth(s).mean(), 0.02, 0.499)
    return {
        "speed": speed,
        "speed_error": standard_error(growth(decay)) / decay,
        "growth": growth(0).mean(),
        "growth_error": standard_error(growth(0)),
    }


def chesson_lottery() -> Results:
    """Integrate ln(1 - d + d B1/B2) over the normal log ratio of births."""
    nodes, weights = normal_nodes()

    def growth(advantage: float, death: float) -> float:
        ratio = np.exp(advantage + np.sqrt(2) * 0.7 * nodes)
        return weights @ np.log(1 - death + death * ratio)

    return {
        "weak": growth(-0.1, 0.2),
        "strong": growth(0.1, 0.2),
        "weak_annual": growth(-0.1, 1),
    }


def melbourne_founders() -> Results:
    """Iterate the Markov chain on population sizes."""
    nodes, weights = normal_nodes()
    sizes = np.arange(301)
    transition = np.zeros((301, 301))
    for node, weight in zip(nodes, weights, strict=True):
        mean = 1.5 * np.exp(0.4 * node) * sizes * np.exp(-0.02 * sizes)
        transition += weight * stats.poisson.pmf(sizes, mean[:, None])
    final = np.linalg.matrix_power(transition, 20)[2]
    mean = final @ sizes
    return {
        "extinct": final[0],
        "mean": mean,
        "sd": np.sqrt(final @ sizes**2 - mean**2),
        "lost_mass": 1 - final.sum(),
    }


def bailey_chain() -> Results:
    """Enumerate the chains, and integrate over the chance of infection."""
    group = 20

    def final_sizes(p: float) -> Array:
        chance = np.zeros((group + 1, group + 1))
        chance[group, 1] = 1
        for left in range(group, -1, -1):
            cases = np.arange(left + 1)
            for ill in np.flatnonzero(chance[left, 1:]) + 1:
                new = stats.binom.pmf(cases, left, 1 - (1 - p) ** ill)
                chance[left - cases, cases] += chance[left, ill] * new
        return chance[::-1, 0]

    nodes, weights = np.polynomial.legendre.leggauss(20)
    mixed = weights / 2 @ np.array([final_sizes(0.1 + 0.08 * z) for z in nodes])
    sizes = np.arange(group + 1)
    results = {}
    for name, final in (("fixed", final_sizes(0.1)), ("mixed", mixed)):
        mean = final @ sizes
        results[f"{name}_mean"] = mean
        results[f"{name}_sd"] = np.sqrt(final @ sizes**2 - mean**2)
        results[f"{name}_none"] = final[0]
        results[f"{name}_mass"] = final.sum()
    return results


def snyder_individuals() -> Results:
    """Simulate counts on a lattice, in a window that follows the front."""
    rng = np.random.default_rng(3)
    cell, gain, capacity, cells, reach = 0.25, 2.0, 20.0, 480, 100
    faces = (np.arange(-reach, reach + 2) - 0.5) * cell
    kernel = np.diff(stats.laplace.cdf(faces))
    counts = np.where(np.arange(cells) < cells // 2, 5, 0)
    blocks = np.zeros(201)
    for step in range(201 * 1000):
        births = gain * counts / (1 + (gain - 1) * counts / (capacity * cell))
        padded = np.pad(births, (reach, 0), mode="reflect")
        counts = rng.poisson(np.convolve(padded, kernel, "same")[reach:])
        shift = np.flatnonzero(counts)[-1] - 3 * cells // 4
        if shift > 0:
            counts = np.concatenate([counts[shift:], np.zeros(shift, dtype=int)])
            blocks[step // 1000] += shift * cell / 1000
    linear, _ = slowest(lambda s: np.log(gain / (1 - s * s)), 0.05, 0.99)
    return {
        "speed": blocks[1:].mean(),
        "speed_error": standard_error(blocks[1:]),
        "linear": linear,
    }


def main() -> None:
    for model in (
        neubert_cycle,
        litchman_light,
        liang_epidemic,
        ma_succession,
        klausmeier_rain,
        armstrong_cycle,
        holt_chaos,
        kinezaki_sine,
        kawasaki_strips,
        ellner_dispersal,
        schreiber_stages,
        chesson_lottery,
        melbourne_founders,
        bailey_chain,
        snyder_individuals,
    ):
        for name, value in model().items():
            print(f"{model.__name__}.{name} = {value:.9g}", flush=True)


if __name__ == "__main__":
    main()

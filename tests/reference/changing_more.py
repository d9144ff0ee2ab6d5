"""Compute the expected values for the models in LIST.md, one line of output each."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from scipy.integrate import odeint, quad
from scipy.linalg import expm
from scipy.optimize import brentq, minimize_scalar

Array = NDArray[np.float64]
Results = dict[str, float]


def least_speed(growth: Callable[[float], float], low: float, high: float) -> float:
    """Minimize growth(s)/s over the front's decay rate s."""
    best = minimize_scalar(lambda s: growth(s) / s, bounds=(low, high), method="bounded")
    assert 1.01 * low < best.x < 0.99 * high
    return float(best.fun)


def log_radius(matrix: Array) -> float:
    return float(np.log(np.abs(np.linalg.eigvals(matrix)).max()))


def standard_error(samples: Array) -> float:
    return float(samples.std(ddof=1) / np.sqrt(len(samples)))


def integrate(rates: Callable[[Array, float], Array], start: Array, times: Array) -> Array:
    return odeint(rates, start, times, rtol=1e-11, atol=1e-13, mxstep=10**7)


def reach_kernel(length: float, sd: float, shift: float) -> Array:
    """A Gaussian kernel on a bounded reach, at Gauss-Legendre nodes."""
    nodes, weights = np.polynomial.legendre.leggauss(60)
    x = nodes * length / 2
    return stats.norm.pdf(x[:, None] - x, shift, sd) * weights * length / 2


def bacaer() -> Results:
    """Monodromy matrix along the closed-form cycle of the vectors."""
    omega, mu = 2 * np.pi / 365, 0.1

    def growth(bite: float) -> float:
        def rates(y: Array, t: float) -> Array:
            wave = (mu * np.cos(omega * t) + omega * np.sin(omega * t)) / (mu**2 + omega**2)
            vectors = 0.2 * (1 / mu + 0.9 * wave)
            jacobian = np.array([[-1 / 60, 0.1 * bite], [0.2 * bite * vectors, -mu]])
            return (jacobian @ y.reshape(2, 2)).ravel()

        end = integrate(rates, np.eye(2).ravel(), np.array([0.0, 365.0]))[-1]
        return log_radius(end.reshape(2, 2)) / 365

    return {"growth": growth(0.25), "bite": brentq(growth, 0.1, 0.4)}


def jin() -> Results:
    """Product of the two seasons' matrix exponentials."""
    high, low = reach_kernel(8, 0.8, 1.0), reach_kernel(8, 0.4, 0.1)
    eye = np.eye(len(high))

    def growth(a: float) -> float:
        flood = expm(120 * ((-0.01 - a) * eye + a * high))
        calm = expm(245 * ((0.03 - a) * eye + a * low))
        return log_radius(calm @ flood) / 365

    return {"growth": growth(0.05), "entry": brentq(growth, 0.01, 0.4)}


def madden() -> Results:
    """Closed-form yearly multipliers, and quadrature over the infection rate."""

    def growth(beta: float) -> float:
        diseased = 0.5 * (np.exp(beta) - np.exp(-2)) / (beta + 2)
        kept = np.array([0.05, 1.2, 1.2])
        return float(np.log(0.4 * np.exp(-2) + kept * diseased).mean())

    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    values = np.array([growth(3.2 + 0.4 * z) for z in nodes])
    mean = np.average(values, weights=weights)
    critical = brentq(growth, 1, 5)
    return {
        "growth": growth(3.2),
        "critical": critical,
        "mean": mean,
        "sd": np.sqrt(np.average((values - mean) ** 2, weights=weights)),
        "chance": stats.norm.sf(critical, 3.2, 0.4),
    }


def earn() -> Results:
    """Monodromy matrix of the second strain over the resident's two-year cycle."""
    mu, sigma, gamma = 0.02, 365 / 8, 365 / 5

    def resident(y: Array, t: float) -> Array:
        s, e, i = y[0], np.exp(y[1]), np.exp(y[2])
        cases = 1241 * (1 + 0.08 * np.cos(2 * np.pi * t)) * s * i
        return np.array([mu - cases - mu * s, cases / e - sigma - mu, sigma * e / i - gamma - mu])

    def both(y: Array, t: float) -> Array:
        contact = 900 * (1 + 0.08 * np.cos(2 * np.pi * t)) * y[0]
        jacobian = np.array([[-365 / 12 - mu, contact], [365 / 12, -365 / 7 - mu]])
        return np.concatenate([resident(y[:3], t), (jacobian @ y[3:].reshape(2, 2)).ravel()])

    path = integrate(resident, np.array([0.06, np.log(4e-4), np.log(3e-4)]), np.arange(601.0))
    assert np.abs(path[-1] - path[-3]).max() < 1e-6
    assert np.abs(path[-1] - path[-2]).max() > 0.1
    end = integrate(both, np.concatenate([path[-1], np.eye(2).ravel()]), np.array([0.0, 2.0]))[-1]
    return {"growth": log_radius(end[3:].reshape(2, 2)) / 2}


def hastings() -> Results:
    """Batch means of the invader's per-capita rate along the chaotic orbit."""

    def rates(state: Array, _t: float) -> list[float]:
        x, y, z, _ = state.tolist()
        grazed, hunted = 5 * x * y / (1 + 3 * x), 0.1 * y * z / (1 + 2 * y)
        return [x * (1 - x) - grazed, grazed - hunted - 0.4 * y, hunted - 0.01 * z, y]

    times = np.arange(42) * 5000.0
    path = odeint(rates, [0.8, 0.2, 8, 0], times, rtol=1e-9, atol=1e-11, mxstep=10**7)
    batches = 0.1 * np.diff(path[1:, 3]) / 5000 - 0.012
    return {"growth": batches.mean(), "error": standard_error(batches)}


def kot() -> Results:
    """Geometric mean over the host's cycle, and the Laplace moment generating function."""

    def growth(r: float) -> float:
        host, logs = 0.5, []
        for _ in range(4000):
            host *= np.exp(r * (1 - host))
            logs.append(np.log(1.8 * host))
        return float(np.mean(logs[-4:]))

    def speed(r: float) -> float:
        rate = growth(r)
        return least_speed(lambda s: rate - np.log(1 - s**2), 0.01, 0.99)

    return {"growth": growth(2.3), "speed": speed(2.3), "four": speed(2.6)}


def lutscher() -> Results:
    """Exact transfer matrices over one pool and one riffle."""
    diffusion, mu = 200.0, 0.5
    tilt = 10 / (2 * diffusion)

    def half_trace(rate: float) -> float:
        transfer = np.eye(2)
        for length, r, settle in ((40, 0.3, 4.0), (60, -0.1, 1.0)):
            gain = mu * settle / (rate + mu - r) - rate - settle
            transfer = expm(length * np.array([[0, 1], [tilt**2 - gain / diffusion, 0]])) @ transfer
        return float(np.trace(transfer) / 2)

    def growth(s: float) -> float:
        target = np.cosh(100 * (s + tilt))
        for high, low in pairwise(np.arange(4, -0.19, -0.01)):
            if half_trace(low) < target:
                return brentq(lambda rate: half_trace(rate) - target, low, high)
        raise ValueError("no principal eigenvalue in range")

    return {
        "growth": growth(0),
        "down": least_speed(growth, 0.005, 0.12),
        "up": least_speed(lambda s: growth(-s), 0.005, 0.17),
    }


def nadin() -> Results:
    """Fourier eigenproblem in the frame that moves with the habitat."""
    ik = 2j * np.pi * np.arange(-24, 25) / 10
    habitat = 0.2 * np.eye(49) + 0.5 * (np.eye(49, k=1) + np.eye(49, k=-1))

    def growth(s: float, w: float) -> float:
        return float(np.linalg.eigvals(np.diag(0.5 * (ik - s) ** 2 + w * ik) + habitat).real.max())

    return {
        "growth": growth(0, 1.25),
        "along": least_speed(lambda s: growth(s, 1.25), 0.05, 4),
        "against": least_speed(lambda s: growth(s, -1.25), 0.05, 4),
    }


def dockery() -> Results:
    """Newton's method for the resident, then a collocation eigenproblem."""
    n = 65
    quality = 0.5 + np.cos(2 * np.pi * np.arange(n) / n)
    ik = 2j * np.pi * np.fft.fftfreq(n, 10 / n)
    eye = np.eye(n)
    slope = np.fft.ifft(ik[:, None] * np.fft.fft(eye, axis=0), axis=0).real

    def growth(s: float, invader: float, resident: float) -> float:
        mixing, u = resident * slope @ slope, np.full(n, 2.0)
        for _ in range(30):
            jacobian = mixing + np.diag(quality - 2 * u)
            u -= np.linalg.solve(jacobian, mixing @ u + u * (quality - u))
        tilted = slope - s * eye
        return float(np.linalg.eigvals(invader * tilted @ tilted + np.diag(quality - u)).real.max())

    return {
        "slow": growth(0, 0.3, 2),
        "fast": growth(0, 2, 0.3),
        "speed": least_speed(lambda s: growth(s, 0.3, 2), 0.05, 4),
    }


def gilbert() -> Results:
    """Power iteration over two years on one period of the landscape."""
    n = 2000
    establish = np.where((np.arange(n) + 0.5) * 20 / n < 8, 0.3, 0.02)
    ik = 2j * np.pi * np.fft.rfftfreq(n, 20 / n)

    def growth(s: float) -> float:
        kernel = 1 / (1 - ((ik - s) / 0.4) ** 2)
        young, adult, size = np.ones(n), np.ones(n), 1.0
        for _ in range(200):
            for seeds in (12, 2):
                rain = np.fft.irfft(kernel * np.fft.rfft(seeds * adult))
                young, adult = establish * rain + 0.3 * young, 0.4 * young + 0.8 * adult
            size = adult.mean()
            young, adult = young / size, adult / size
        return float(np.log(size) / 2)

    return {"growth": growth(0), "speed": least_speed(growth, 0.01, 0.39)}


def lewis() -> Results:
    """Closed form: every year has the same principal eigenfunction."""
    still = 2 - 200 * (0.005 + 0.02 * np.pi**2 / 100)
    return {"growth": still - 200 * 0.01**2 / 0.08, "current": np.sqrt(still * 0.08 / 200)}


def jacobsen() -> Results:
    """Independent products of random operators."""
    rng = np.random.default_rng(1)
    kernels = [reach_kernel(10, 1, shift) for shift in (0.2, 1, 3)]
    runs, steps, discard = 200, 10000, 200
    young, adult, total = np.ones((60, runs)), np.ones((60, runs)), np.zeros(runs)
    for step in range(discard + steps):
        flow = rng.choice(3, runs, p=[0.5, 0.35, 0.15])
        larvae = rng.lognormal(1, 0.5, runs) * adult
        adult = 0.4 * young + rng.uniform(0.3, 0.7, runs) * adult
        for index, kernel in enumerate(kernels):
            young[:, flow == index] = kernel @ larvae[:, flow == index]
        size = (young + adult).sum(axis=0)
        young, adult = young / size, adult / size
        if step >= discard:
            total += np.log(size) / steps
    return {"growth": total.mean(), "error": standard_error(total)}


def wang() -> Results:
    """Each year the edge of the breeding range moves by a quantile of the kernel."""

    def advance(z: float) -> float:
        return float(stats.laplace.isf(0.3 / np.exp(0.7 * z), scale=2))

    kink = np.log(0.6) / 0.7
    return {"speed": quad(advance, -1, 1, points=[kink])[0] / 2, "steady": advance(0)}


def leslie() -> Results:
    """The Markov chain's whole distribution, on up to 69 of each species."""
    counts = np.arange(70)
    n, m = (grid.ravel() for grid in np.meshgrid(counts, counts, indexing="ij"))

    def transition(own: Array, survival: float, births: Array) -> Array:
        alive = stats.binom.pmf(counts, own[:, None], survival)
        born = stats.poisson.pmf(counts, births[:, None])
        return np.array([np.convolve(a, b)[:70] for a, b in zip(alive, born, strict=True)])

    first = transition(n, 0.5, 1.5 * n / (1 + 0.1 * n + 0.08 * m))
    second = transition(m, 0.6, m / (1 + 0.06 * n + 0.1 * m))
    chance = ((n == 3) & (m == 15)).astype(float)
    for _ in range(25):
        chance = (first.T @ (chance[:, None] * second)).ravel()
    assert abs(chance.sum() - 1) < 1e-8
    results = {}
    for name, values in {"n": n, "m": m, "n_lost": n == 0, "m_lost": m == 0}.items():
        results[name] = chance @ values
        results[f"{name}_sd"] = np.sqrt(chance @ (values - results[name]) ** 2)
    return results


def mollison() -> Results:
    """Simulation of whole hosts in a window that follows the front."""
    rng = np.random.default_rng(2)
    cell, hosts, width = 0.5, 25, 160
    z = np.arange(-20, 21) * cell
    mass = stats.norm.cdf(z + cell / 2) - stats.norm.cdf(z - cell / 2)

    def run() -> float:
        healthy, sick = np.full(width, hosts), np.zeros(width, dtype=int)
        sick[90:100] = 5
        travelled = 0
        for step in range(4200):
            force = 0.03 * np.convolve(sick / cell, mass, mode="same")
            new = rng.binomial(healthy, -np.expm1(-force))
            healthy, sick = healthy - new, rng.binomial(sick, 0.5) + new
            move = max(0, int(np.flatnonzero(sick)[-1]) - 100)
            healthy = np.concatenate([healthy[move:], np.full(move, hosts)])
            sick = np.concatenate([sick[move:], np.zeros(move, dtype=int)])
            if step >= 200:
                travelled += move
        return travelled * cell / 4000

    speeds = np.array([run() for _ in range(24)])
    return {
        "linear": least_speed(lambda s: np.log(0.5 + 1.5 * mass @ np.exp(s * z)), 0.1, 4),
        "speed": speeds.mean(),
        "error": standard_error(speeds),
    }


def main() -> None:
    periodic = (bacaer, jin, madden, earn, hastings, kot, lutscher, nadin, dockery, gilbert)
    for model in (*periodic, lewis, jacobsen, wang, leslie, mollison):
        for name, value in model().items():
            print(f"{model.__name__}.{name} {value:.8g}")


if __name__ == "__main__":
    main()

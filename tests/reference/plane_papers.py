"""Values for the shipped experiments in the plane, each by a method of its own.

The consumer's release is solved as a radial equation, the kernel's transform has a closed form,
the patch-age equilibrium is a quadrature, the lattice moves each consumer by itself, and the
spiral is stepped in cosine modes.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import dctn, idctn
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar
from scipy.special import eval_legendre

Array = NDArray[np.float64]


def release(eta: float, mu: float, steps: int, reach: float, width: float) -> tuple[float, float]:
    """The consumers' total, and the area on which they exceed 0.01, on rings of this width."""
    r = (np.arange(round(reach / width)) + 0.5) * width
    rings = np.zeros((len(r), len(r)))
    # The nodes crowd towards the angle 0, where neighbouring rings are closest.
    for node, weight in zip(*np.polynomial.legendre.leggauss(60), strict=True):
        share = (node + 1) / 2
        apart = np.sqrt(
            (r[:, None] - r) ** 2 + 4 * r[:, None] * r * np.sin(np.pi * share**2 / 2) ** 2
        )
        rings += np.exp(-apart) * share * weight * r * width
    resource, consumer = np.full(len(r), eta - 1), 0.1 * np.exp(-(r**2))
    for _ in range(steps):
        attack = consumer / (1 + mu * consumer)
        births = -2 * resource * np.expm1(-attack)
        leaving = np.minimum(1, 0.5 * np.exp(eta - 1 - resource))
        resource = eta * resource / (1 + resource) * np.exp(-attack)
        consumer = rings @ (leaving * births) + (1 - leaving) * births
    last = np.nonzero(consumer > 0.01)[0][-1]
    edge = np.interp(np.log(0.01), np.log(consumer[[last + 1, last]]), r[[last + 1, last]])
    return float(2 * np.pi * width * r @ consumer), float(np.pi * edge**2)


def lowest_transform(power: int) -> tuple[float, float]:
    """The wavenumber and the value of the minimum of the transform of r^power*exp(-r)."""

    def transform(k: float) -> float:
        cosine = 1 / np.hypot(1, k)
        return float(eval_legendre(power + 1, cosine) * cosine ** (power + 2))

    best = minimize_scalar(transform, bounds=(0.2, 4 / power), options={"xatol": 1e-10})
    return best.x, best.fun


def patch_age_consumers(capacity: float, mixing: float, mean: float) -> float:
    """The density of consumers whose attacks hold the resource at this mean."""

    def excess(attacks: float) -> float:
        def rates(age: float, state: Array) -> list[float]:
            x = state[0]
            growth = x * (1 - x / capacity) + mixing * (mean - x)
            return [growth, attacks * np.exp(-attacks * age) * x]

        return float(solve_ivp(rates, (0, 80), [0, 0], rtol=1e-10, atol=1e-13).y[1, -1] - mean)

    return float(brentq(excess, 0.3, 3) * (1 + mean))


def lattice(reach: float, seed: int) -> tuple[float, float]:
    """The mean resource and consumers over steps 200 to 600, from a list of the consumers."""
    random, side, h = np.random.default_rng(seed), 40, 0.2
    food, places, sums = np.full(side * side, 0.2), np.arange(side * side), np.zeros(2)
    for step in range(600):
        mean = food.mean()
        sums += np.array([mean, len(places) / side**2]) * (step >= 200) / 400
        attacked = np.unique(places[random.random(len(places)) < h / (1 + mean)])
        young = np.repeat(attacked, random.poisson(food[attacked]))
        places = np.concatenate([places[random.random(len(places)) > 0.1 * h], young])
        moves = np.rint(random.normal(0, reach, (2, len(places)))).astype(int)
        places = (places // side + moves[0]) % side * side + (places + moves[1]) % side
        food += h * (food * (1 - food / 1.5) + 0.1 * (mean - food))
        food[attacked] = 0
    return sums[0], sums[1]


def spiral(steps: int, side: float, cells: int) -> tuple[float, float]:
    """The mean densities of hosts and parasitoids within reflecting edges."""
    at = (np.arange(cells) + 0.5) * side / cells - side / 2
    x, y = np.meshgrid(at, at)
    k = np.pi * np.arange(cells) / side
    kernel = np.exp(-0.5 * (k[:, None] ** 2 + k**2))
    hosts = 2 * np.log(2) * (1 + 0.9 * np.tanh(x / 4))
    wasps = np.log(2) * (1 + 0.9 * np.tanh(y / 4))
    for _ in range(steps):
        born = 2 * hosts * np.exp(-wasps), -hosts * np.expm1(-wasps)
        hosts, wasps = (idctn(kernel * dctn(young)) for young in born)
    return float(hosts.mean()), float(wasps.mean())


def main() -> None:
    speed = minimize_scalar(
        lambda s: np.log(1.4 * (0.5 * (1 - s * s) ** -1.5 + 0.5)) / s,
        bounds=(0.1, 0.99),
        options={"xatol": 1e-10},
    )
    print("speed", speed.fun)
    for width in (0.1, 0.05):
        print("release", release(1.7, 4, 30, 70, width), release(8, 0.15, 10, 70, width))
    print("transforms", lowest_transform(1), lowest_transform(4))
    print("patch-age consumers", patch_age_consumers(1.5, 0.1, 1 / 9))
    for reach in (3, 0.3):
        runs = np.array([lattice(reach, seed) for seed in range(100)])
        print("lattice", reach, runs.mean(axis=0), "+-", runs.std(axis=0, ddof=1))
    for cells in (120, 240):
        print("spiral", spiral(150, 60, cells))


if __name__ == "__main__":
    main()

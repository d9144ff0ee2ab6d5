"""Linear spreading speeds on periodic ground in the plane, by Fourier modes.

A rare invader has solutions exp(lambda*t - s.r)*phi(r), where phi has the periods of the ground.
In Fourier modes that is a small dense eigenproblem. A straight front with the normal n has the
speed min lambda(s*n)/s, and the range's edge along the ray e has min lambda(s)/(s.e) over all
vectors s. Both are found by SciPy's minimizers. This gives the values in
tests/cases/linear-theory/.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, minimize, minimize_scalar

Array = NDArray[np.float64]
Matrix = NDArray[np.complex128]
Field = Callable[[Array, Array], Array]
Growth = Callable[[float, float], float]
SAMPLES = 64


class Modes:
    """The Fourier modes up to some orders, on a cell with these periods."""

    def __init__(self, periods: tuple[float, float], orders: tuple[int, int]) -> None:
        grids = np.meshgrid(*(np.arange(-n, n + 1) for n in orders), indexing="ij")
        self.i, self.j = (grid.ravel() for grid in grids)
        self.periods = periods

    def times(self, field: Field) -> Matrix:
        """Multiplication by a function of x and y."""
        axes = (period * np.arange(SAMPLES) / SAMPLES for period in self.periods)
        x, y = np.meshgrid(*axes, indexing="ij")
        spectrum = np.fft.fft2(field(x, y) + 0 * x) / SAMPLES**2
        return np.asarray(spectrum[self.i[:, None] - self.i, self.j[:, None] - self.j])

    def derivatives(self, sx: float, sy: float) -> tuple[Matrix, Matrix]:
        """The factors by which d/dx and d/dy multiply each mode of such a tail."""
        return (
            2j * np.pi * self.i / self.periods[0] - sx,
            2j * np.pi * self.j / self.periods[1] - sy,
        )


def flow(modes: Modes, rate: Field, diffusion: Field, wind_y: Field) -> Growth:
    r, d, v = (modes.times(field) for field in (rate, diffusion, wind_y))

    def growth(sx: float, sy: float) -> float:
        dx, dy = modes.derivatives(sx, sy)
        operator = r + dx[:, None] * d * dx + dy[:, None] * d * dy - dy[:, None] * v
        return float(np.linalg.eigvals(operator).real.max())

    return growth


def kernel(modes: Modes, ratio: Field, transform: Callable[[Matrix, Matrix], Matrix]) -> Growth:
    r = modes.times(ratio)

    def growth(sx: float, sy: float) -> float:
        operator = transform(*modes.derivatives(sx, sy))[:, None] * r
        return float(np.log(np.abs(np.linalg.eigvals(operator)).max()))

    return growth


def bands(rate: float, width: float, period: float, s: float) -> float:
    """The growth on a line with this rate in bands and 0 between, from the transfer matrices."""

    def excess(growth: float) -> float:
        p, q = np.sqrt(complex(growth - rate)), np.sqrt(complex(growth))
        a, b = p * width, q * (period - width)
        half_trace = np.cosh(a) * np.cosh(b) + 0.5 * (p / q + q / p) * np.sinh(a) * np.sinh(b)
        return float(half_trace.real - np.cosh(s * period))

    return float(brentq(excess, s * s + rate * width / period, s * s + rate + 1e-9, xtol=1e-14))


def report(name: str, growth: Growth, degrees: float, steepest: float) -> None:
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    straight = minimize_scalar(
        lambda k: growth(k * c, k * s) / k, bounds=(0.05, steepest), options={"xatol": 1e-8}
    )
    ray = minimize(
        lambda k: growth(k[0] * c - k[1] * s, k[0] * s + k[1] * c) / k[0],
        [straight.x, 0.0],
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-12},
    )
    print(f"{name}: growth {growth(0, 0):.9f}, straight {straight.fun:.9f}, ray {ray.fun:.9f}")


def main() -> None:
    stripes = Modes((1, 5), (0, 12))
    report(
        "Gaussian kernel on stripes",
        kernel(
            stripes,
            lambda _, y: 2 + 1.5 * np.cos(2 * np.pi * y / 5),
            lambda dx, dy: np.exp(0.5 * (dx**2 + dy**2) - 0.4 * dx),
        ),
        120,
        3,
    )
    report(
        "sheared wind",
        flow(
            Modes((5, 1), (12, 0)),
            lambda x, _: 1 + 0 * x,
            lambda x, _: 1 + 0 * x,
            lambda x, _: 2 * np.sin(2 * np.pi * x / 5),
        ),
        60,
        3,
    )
    report(
        "Laplace kernel on stripes",
        kernel(
            stripes,
            lambda _, y: 2 + 1.5 * np.cos(2 * np.pi * y / 5),
            lambda dx, dy: (1 - (dx**2 + dy**2) / 4) ** -1.5 * np.exp(-0.4 * dx),
        ),
        120,
        1.9,
    )
    ripples = flow(
        stripes,
        lambda _, y: 0.8 + 0.7 * np.cos(2 * np.pi * y / 5),
        lambda _, y: 1 + 0.6 * np.cos(2 * np.pi * y / 5),
        lambda x, _: 0 * x,
    )
    for degrees in (225, 180):
        report("striped resident", ripples, degrees, 3)
    cell = Modes((5, 4), (6, 6))

    def hills(x: Array, y: Array) -> Array:
        return np.cos(2 * np.pi * x / 5) * np.sin(2 * np.pi * y / 4)

    report(
        "hills",
        flow(
            cell,
            lambda x, y: 0.3 + 1.5 * hills(x, y),
            lambda x, y: 1 + 0.5 * np.sin(2 * np.pi * (x / 5 + y / 4)),
            lambda x, _: 0.4 + 0 * x,
        ),
        30,
        3,
    )
    report("tartan", lambda sx, sy: bands(1.5, 1, 3, sx) + bands(1, 1.3, 4, sy) - 0.3, 30, 3)


if __name__ == "__main__":
    main()

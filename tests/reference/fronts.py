"""Expected values for control that follows a front, and for the least size of a patch."""

import numpy as np
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from scipy.signal import fftconvolve


def controlled_allee(kill, offset, width=2.0, growth=8.0, h=0.005, steps=160):
    """The mean speed in the second half of a run, with the zone's share of each cell."""
    x = np.arange(-40, 130, h)
    kernel = h * np.exp(-0.5 * np.arange(-8, 8 + h / 2, h) ** 2) / np.sqrt(2 * np.pi)
    u, places = 1.0 * (x < 15), []
    for _ in range(steps):
        i = np.nonzero(u >= 0.5)[0][-1]
        front = x[i] + h * (u[i] - 0.5) / (u[i] - u[i + 1])
        zone = np.clip((width / 2 - np.abs(x - front - offset)) / h + 0.5, 0, 1)
        births = (1 - kill * zone) * growth * u**2 / (1 + (growth - 1) * u**2)
        u = fftconvolve(np.pad(births, len(kernel) // 2, mode="edge"), kernel, mode="valid")
        places.append(front)
    return (places[-1] - places[steps // 2]) / (steps - 1 - steps // 2)


def patch_length(top, b=2.0, m=1.0, h=4.0):
    """The time map: the length of the patch whose steady state has this peak, at D = 1."""
    potential = np.polynomial.Polynomial([0, b - m, b * (h - 1), -b * h]).integ()

    def along(angle):
        u = top * np.sin(angle)
        return top * np.cos(angle) / np.sqrt(2 * (potential(top) - potential(u)))

    return 2 * quad(along, 0, np.pi / 2)[0]


for name, kill, offset in [("free", 0, 0), ("at the front", 0.4, 0), ("behind", 0.4, -2)]:
    print(name, controlled_allee(kill, offset))
print("least length:", minimize_scalar(patch_length, bounds=(0.1, 0.8), method="bounded").fun)

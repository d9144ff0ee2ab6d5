"""The intraguild predator's speed with py-pde, compiled by numba."""

from collections.abc import Callable

import numpy as np
import pde

import fronts
from intraguild import E1, E2, GAMMA, M1, M2, D, K, length, start
from protocol import Array, factors, report

SPACING, UNTIL, TOLERANCE = 0.14, 90.0, 1e-3


class Intraguild(pde.PDEBase):
    """A class compiles in a fraction of the time that `pde.PDE` takes over equations in text."""

    def evolution_rate(self, state: pde.FieldCollection, t: float = 0) -> pde.FieldCollection:
        rates = state.copy()
        rates.data = self.make_evolution_rate(state, "numba")(state.data, t)
        return rates

    def make_evolution_rate(
        self, state: pde.FieldCollection, backend: str
    ) -> Callable[[Array, float], Array]:
        laplace = state.grid.make_operator("laplace", bc={"derivative": 0}, backend=backend)

        def rates(data: Array, _time: float) -> Array:
            change = np.empty_like(data)
            for species in range(3):
                laplace(data[species], change[species])
            for i in range(data.shape[1]):
                prey, predator, resource = data[0, i], data[1, i], data[2, i]
                change[0, i] = D * change[0, i] + prey * (GAMMA * M1 * resource - M1 - predator)
                change[1, i] = D * change[1, i] + predator * (M2 / GAMMA * resource - M2 + prey)
                change[2, i] = D * change[2, i] + resource * (
                    1 - resource / K - E1 * prey - E2 * predator
                )
            return change

        return rates


def main(finer: float, longer: float) -> None:
    until = UNTIL * longer
    grid = pde.CartesianGrid([[0, length(until)]], round(length(until) * finer / SPACING))
    x = grid.axes_coords[0]
    state = pde.FieldCollection([pde.ScalarField(grid, row) for row in start(x)])
    solver = pde.RungeKuttaSolver(
        Intraguild(), backend="numba", adaptive=True, tolerance=TOLERANCE / finer**2
    )
    advance = solver.make_stepper(state, dt=1e-3)
    # The first call compiles, which counts for the process but not for the computation.
    advance(state.copy(), 0.0, 1e-3)

    def solve() -> list[float]:
        times, now, positions = fronts.fit_times(until), 0.0, []
        for time in times:
            now = advance(state, now, float(time))
            positions.append(fronts.position(x, state.data[1]))
        return [fronts.speed(times, positions, terms=3)]

    report(solve)


if __name__ == "__main__":
    main(*factors())

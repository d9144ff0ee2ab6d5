"""Makes up the map of experiments/field/island.ron, and prints the values that its checks expect.

Usage: island.py FILE. No such island exists. Dispersal is a direct sum over the cells, in which
each cell gets the Gaussian's mass over it, and what lands in the sea is lost.
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

Field = NDArray[np.float64]

COLUMNS, ROWS, CELL = 72, 48, 0.5
X, Y = (CELL * (np.arange(count) + 0.5) for count in (COLUMNS, ROWS))
PORT, RESERVE = (6.25, 9.25), (28.25, 15.25)
FECUNDITY, SIGMA, SD, LEVEL, YEARS = 3.0, 0.2, 0.8, 0.05, 24


def bump(x: float, y: float, width: float, height: float) -> Field:
    return np.exp(-np.add.outer(((Y - y) / height) ** 2, ((X - x) / width) ** 2))


def quality() -> Field:
    """Two lobes and an islet, with a barren ridge. The sea is NaN, and the first row the lowest."""
    ripples = 0.07 * np.outer(np.cos(0.8 * Y), np.sin(0.7 * X))
    land = bump(11, 11, 8, 8) + bump(26, 14, 7, 6.5) + 0.9 * bump(29, 3, 2.5, 2) + ripples
    soil = 0.9 + 0.1 * np.sin(np.add.outer(0.9 * Y, 0.5 * X)) - 0.85 * bump(16, 14, 2.5, 6)
    return np.where(land > 0.42, np.round(np.clip(soil, 0, 1), 2), np.nan)


def masses(centres: Field) -> Field:
    offsets = np.abs(np.subtract.outer(centres, centres))
    return ndtr((CELL / 2 - offsets) / SD) - ndtr((-CELL / 2 - offsets) / SD)


def arrivals(fecundity: float) -> Field:
    soil = quality()
    is_land = ~np.isnan(soil)
    is_port = np.outer(np.abs(Y - PORT[1]) < 0.75, np.abs(X - PORT[0]) < 0.75)
    density = np.where(is_land & is_port, 0.5, 0.0)
    times = np.where(density >= LEVEL, 0.0, np.inf)
    for year in range(1, YEARS + 1):
        young = fecundity * np.nan_to_num(soil) * density / (1 + density)
        density = is_land * (masses(Y) @ young @ masses(X))
        times = np.where(density >= LEVEL, np.minimum(times, year), times)
    return times


def main() -> None:
    header = f"ncols {COLUMNS}\nnrows {ROWS}\nxllcorner 0\nyllcorner 0\ncellsize {CELL}\n"
    rows = (" ".join(f"{value:g}" for value in row) for row in np.nan_to_num(quality(), nan=-1))
    lines = "\n".join(reversed(list(rows)))
    Path(sys.argv[1]).write_text(f"{header}NODATA_value -1\n{lines}\n", encoding="utf-8")

    reserve = int(RESERVE[1] / CELL), int(RESERVE[0] / CELL)
    times = arrivals(FECUNDITY)
    print("land", np.isfinite(quality()).sum() * CELL**2)
    print("extent", np.isfinite(times).sum() * CELL**2, "reserve", times[reserve])
    quantiles = ndtri((np.arange(2000) + 0.5) / 2000)
    runs = [arrivals(FECUNDITY * np.exp(SIGMA * quantile)) for quantile in quantiles]
    extents = [np.isfinite(run).sum() * CELL**2 for run in runs]
    print("mean extent", np.mean(extents), "sd", np.std(extents))
    print("risk to the reserve", np.mean([np.isfinite(run[reserve]) for run in runs]))


if __name__ == "__main__":
    main()

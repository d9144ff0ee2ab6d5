"""Makes up the data of experiments/field/, and prints the values that its checks expect.

Usage: field_data.py FOLDER. Nothing here was measured in any field.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.stats import linregress

STAGES = ["seedling", "rosette", "flowering"]
MATRIX = np.array([[0, 0, 14], [0.22, 0.35, 0], [0.02, 0.4, 0.1]])
FRUITING = np.array([[0, 0, 1], [0, 0, 0], [0, 0, 0]], dtype=bool)
NOTE = "# Made-up data, from tests/reference/field_data.py\n"


def speed(matrix, rate):
    """Neubert & Caswell (2000), with the marginal of a kernel exp(-rate*r) in the plane."""

    def at(s):
        tilted = np.where(FRUITING, (1 - (s / rate) ** 2) ** -1.5, 1) * matrix
        return np.log(max(np.linalg.eigvals(tilted).real)) / s

    options = {"xatol": 1e-13}
    return minimize_scalar(at, bounds=(1e-6, 0.9999 * rate), method="bounded", options=options).fun


def elasticity(rate, i, j, step=1e-5):
    ends = []
    for sign in (1, -1):
        changed = MATRIX.copy()
        changed[i, j] *= np.exp(sign * step)
        ends.append(np.log(speed(changed, rate)))
    return (ends[0] - ends[1]) / (2 * step)


def main():
    folder, rng = Path(sys.argv[1]), np.random.default_rng(7)
    distances = np.round(rng.gamma(2, 4, 400), 1).clip(0.1)
    years = np.array([2004, 2006, 2007, 2009, 2012, 2013, 2015, 2018, 2019, 2021, 2024])
    gaps = np.diff(years)
    gains = speed(MATRIX, 0.25) * gaps + rng.normal(0, 1.2 * np.sqrt(gaps))
    edge = np.round(20 + np.concatenate([[0], np.cumsum(gains)]), 1)

    rows = "".join(f"P{index // 20 + 1},{own}\n" for index, own in enumerate(distances))
    (folder / "seeds.csv").write_text(f"{NOTE}plant,metres\n{rows}")
    rows = "".join(f"{year},{own}\n" for year, own in zip(years, edge, strict=True))
    (folder / "surveys.csv").write_text(f"{NOTE}year,edge\n{rows}")
    rows = "".join(
        f"{name},{','.join(f'{own:g}' for own in row)}\n"
        for name, row in zip(STAGES, MATRIX, strict=True)
    )
    (folder / "projection.csv").write_text(f"{NOTE}to,{','.join(STAGES)}\n{rows}")

    # The likelihood of rate^2*r*exp(-rate*r) is highest at this rate. The speed goes as 1/rate.
    rate = 2 / distances.mean()
    fitted = speed(MATRIX, rate)
    means = rng.choice(distances, (100_000, distances.size)).mean(axis=1)
    cells = np.argwhere(MATRIX).tolist()
    print("speed", fitted)
    print("interval", fitted * np.quantile(means, [0.025, 0.975]) / distances.mean())
    print("observed", linregress(years, edge).slope)
    print("elasticities", [(i + 1, j + 1, elasticity(rate, i, j)) for i, j in cells])
    for name, (i, j) in {"seeds": (0, 2), "bolting": (2, 1)}.items():
        halved = MATRIX.copy()
        halved[i, j] /= 2
        print("with half the", name, speed(halved, rate))


if __name__ == "__main__":
    main()

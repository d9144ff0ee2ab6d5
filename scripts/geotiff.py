"""Saves made-up rasters in many forms with rasterio, and has wavebench export each of them again.

The export must have the values, the gaps, the coordinates and the reference system that rasterio
reads from the original. Usage: geotiff.py WAVEBENCH
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.transform import Affine

ROWS, COLUMNS = 37, 45
PLACE = Affine(30, 0, 622669.5, 0, -20, 1832765.25)
ALBERS = "+proj=aea +lat_0=23 +lon_0=-96 +lat_1=29.5 +lat_2=45.5 +datum=WGS84"
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 32}
# The options of rasterio for each form. Those in capitals are this script's own.
FORMS: dict[str, dict[str, Any]] = {
    "plain": {},
    **{
        f"{sign}int{bits}": {"dtype": f"{sign}int{bits}", "nodata": 7}
        for sign in ("", "u")
        for bits in (8, 16, 32, 64)
    },
    "double": {"dtype": "float64", "nodata": float("nan"), "compress": "lzw", "predictor": 3},
    "lowest-nodata": {"nodata": -3.4028234663852886e38, "compress": "packbits"},
    "float-differences": {"compress": "deflate", "predictor": 2},
    "tiles": {**TILES, "compress": "deflate", "predictor": 3, "nodata": -9999},
    "big-endian": {"dtype": "int16", "endianness": "big", "compress": "lzw", "predictor": 2},
    "big-tiff": {"dtype": "uint8", "bigtiff": "yes", "PALETTE": True},
    "palette": {"dtype": "uint8", "PALETTE": True, "nodata": 0},
    "white-is-zero": {"dtype": "uint8", "photometric": "miniswhite"},
    "one-bit": {"dtype": "uint8", "nbits": 1},
    "four-bits": {"dtype": "uint8", "nbits": 4, **TILES},
    "bands-by-pixel": {"count": 5, "BAND": 4, "compress": "deflate", "predictor": 3, **TILES},
    "bands-in-strips": {"count": 3, "BAND": 3, "interleave": "band", "blockysize": 8},
    "bands-in-tiles": {"count": 3, "BAND": 2, "interleave": "band", **TILES},
    "colours": {"dtype": "uint8", "count": 3, "BAND": 2, "photometric": "rgb"},
    "alpha": {"dtype": "uint8", "count": 4, "photometric": "rgb", "alpha": "yes"},
    "mask": {"MASK": True, "compress": "deflate"},
    "sparse": {**TILES, "sparse_ok": True, "nodata": -1},
    "cloud-optimized": {"driver": "COG", "blocksize": 16, "nodata": -1},
    "centres": {"TAGS": {"AREA_OR_POINT": "Point"}},
    "south-up": {"transform": Affine(30, 0, 1000, 0, 20, -500)},
    "degrees": {"crs": "EPSG:4326", "transform": Affine(0.25, 0, -10, 0, -0.25, 60)},
    "own-projection": {"crs": ALBERS},
    "no-system": {"crs": None},
    "ascii": {"driver": "AAIGrid", "nodata": -9999},
    "ascii-degrees": {
        "driver": "AAIGrid",
        "crs": "EPSG:4326",
        "transform": Affine(0.5, 0, 3, 0, -0.5, 9),
    },
}
EXPERIMENT = """(
    maps: (q: (file: "{file}", band: {band})),
    model: Integrodifference(kernels: (k: Gaussian(sd: {sd})), next: (N: "k(N)", copy: "copy")),
    signed: ["copy"],
    space: (map: "q"),
    initial: (N: 1, copy: "q"),
    until: 1,
    analyses: (read: Track(values: (total: "space_total(copy)"))),
)"""


def save(path: Path, form: dict[str, Any]) -> None:
    options = {"driver": "GTiff", "dtype": "float32", "count": 1, "crs": "EPSG:5490"}
    options |= {"transform": PLACE, "width": COLUMNS, "height": ROWS}
    options |= {name: value for name, value in form.items() if name.islower()}
    kind = np.dtype(str(options["dtype"]))
    lowest, highest = (0, 2 ** form.get("nbits", 8)) if kind.kind == "u" else (-100, 100)
    shape = (form.get("count", 1), ROWS, COLUMNS)
    values = np.random.default_rng(1).uniform(lowest, highest, shape).astype(kind)
    if "nodata" in form:
        values[:, :32, :16] = form["nodata"]
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), rasterio.open(path, "w", **options) as file:
        if form.get("PALETTE"):
            file.write_colormap(1, {value: (255 - value, 0, value) for value in range(256)})
        file.update_tags(**form.get("TAGS", {}))
        file.write(values)
        if form.get("MASK"):
            file.write_mask(values[0] > -50)


def faults(wavebench: str, folder: Path, name: str, form: dict[str, Any]) -> list[str]:
    path = folder / (name + (".asc" if form.get("driver") == "AAIGrid" else ".tif"))
    save(path, form)
    band = form.get("BAND", 1)
    with rasterio.open(path) as original:
        expected = original.read(band, masked=True).astype(float).filled(np.nan)
        if original.transform.e > 0:
            expected = expected[::-1]
        left, bottom, right, top = original.bounds
        bounds, crs, cell = (
            (left, min(bottom, top), right, max(bottom, top)),
            original.crs,
            original.res,
        )
    experiment, results = path.with_suffix(".ron"), folder / name
    experiment.write_text(EXPERIMENT.format(file=path.name, band=band, sd=cell[0]))
    command = [wavebench, "run", str(experiment), "--out", str(results)]
    run = subprocess.run(command, capture_output=True, text=True, check=False)
    if run.returncode != 0:
        return [run.stderr]
    with rasterio.open(results / "maps" / "read-copy.tif") as export:
        found = export.read(1, masked=True)
        holds = {
            "values": found.shape == expected.shape
            and np.allclose(found.filled(np.nan), expected, rtol=1e-7, atol=0, equal_nan=True),
            "gaps": np.array_equal(np.ma.getmaskarray(found), np.isnan(expected)),
            "coordinates": np.allclose(export.bounds, bounds, rtol=1e-14),
            "reference system": (export.crs and export.crs.to_dict()) == (crs and crs.to_dict()),
            "warning": ("in degrees" in run.stderr) == bool(crs and crs.is_geographic),
        }
    return [f"wrong {what}" for what, is_right in holds.items() if not is_right]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        found = [
            f"{name}: {fault}"
            for name, form in FORMS.items()
            for fault in faults(sys.argv[1], Path(folder), name, form)
        ]
    if found:
        sys.exit("\n".join(found))
    print(f"{len(FORMS)} forms of raster agree with GDAL {rasterio.__gdal_version__}")


if __name__ == "__main__":
    main()

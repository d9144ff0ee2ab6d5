#!/usr/bin/env bash
# Checks against rasterio, and so against GDAL, that maps are read rightly and that their exports can be read back.
# The first argument is the program to test.
set -euo pipefail

# shellcheck source=scripts/program.sh
source "$(dirname "$0")/program.sh"
cd "$(dirname "$0")/../benches/peers"
# shellcheck source=/dev/null
source install.sh

need_python ../../scripts/requirements-geotiff.txt
"${venv:?}/bin/python" ../../scripts/geotiff.py "$wavebench"

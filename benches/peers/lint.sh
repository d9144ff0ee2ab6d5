#!/usr/bin/env bash
# Installs the linters for the Python, R and shell in this folder, and runs them. The project's other
# Python scripts are linted too.
set -euo pipefail

cd "$(dirname "$0")"
source install.sh

need_debian r-cran-desolve r-cran-lintr shellcheck
need_python requirements-lint.txt

"$venv/bin/ruff" check --no-cache
"$venv/bin/ruff" format --check --no-cache
"$venv/bin/ruff" check --no-cache --config pyproject.toml --ignore ANN ../../tests/reference
"$venv/bin/ruff" check --no-cache --config pyproject.toml ../../scripts
"$venv/bin/ruff" format --check --no-cache --config pyproject.toml ../../tests/reference ../../scripts
"$venv/bin/mypy" --cache-dir "$target/peers-cache/mypy"
Rscript -e 'found <- lintr::lint_dir("r"); print(found); quit(status = length(found) > 0)'
shellcheck --external-sources ./*.sh xppaut/*.sh

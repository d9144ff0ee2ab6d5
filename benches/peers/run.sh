#!/usr/bin/env bash
# Installs the peers, times wavebench beside them and prints a Markdown table.
# Usage: [WAVEBENCH=BINARY] run.sh [--verify] [--job NAME]...
set -euo pipefail

binary=${WAVEBENCH:+$(realpath -e "$WAVEBENCH")}
cd "$(dirname "$0")"
source install.sh

need_debian r-cran-desolve xppaut
need_python requirements.txt
if [[ -z $binary && " $* " != *' --verify '* ]]; then
    cargo build --release --locked --manifest-path "$root/Cargo.toml" --target-dir "$target"
    binary=$target/release/wavebench
fi

export NUMBA_CACHE_DIR=$target/peers-cache/numba
exec "$venv/bin/python" -u harness/compare.py --wavebench "$binary" "$@"

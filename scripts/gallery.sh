#!/usr/bin/env bash
# Redraws the figures that docs/gallery.md shows. The link gallery/PAPER/FILE/NAME.svg stands for
# the figure NAME of experiments/PAPER/FILE.ron.
#
# Usage: scripts/gallery.sh [WAVEBENCH]   (default: build this checkout)
set -euo pipefail

# shellcheck source=scripts/program.sh
source "$(dirname "$0")/program.sh"
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

for link in $(grep -o '(gallery/[^)]*\.svg)' docs/gallery.md | tr -d '()'); do
    experiment=$(dirname "${link#gallery/}")
    if [[ ! -d $work/$experiment ]]; then
        "$wavebench" run "experiments/$experiment.ron" --out "$work/$experiment" >/dev/null
    fi
    install -D -m 644 "$work/$experiment/figures/$(basename "$link")" "$work/$link"
done
# Only now that all are drawn, and so that figures no longer shown go.
rm -rf docs/gallery
mv "$work/gallery" docs/gallery

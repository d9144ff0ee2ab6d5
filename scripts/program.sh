# shellcheck shell=bash
# Sets $wavebench to the absolute path of the script's first argument, or else builds this checkout.

wavebench=${1:-}
if [[ -z $wavebench ]]; then
    wavebench=$(
        cd "$(dirname "${BASH_SOURCE[0]}")/.." && cargo build --locked --quiet &&
            realpath "${CARGO_TARGET_DIR:-target}/debug/wavebench"
    )
fi
wavebench=$(realpath -e "$wavebench")

# shellcheck shell=bash
# Installs what run.sh and lint.sh need. Both source this from their own folder.

root=$(cd ../.. && pwd)
target=${CARGO_TARGET_DIR:-$root/target}
venv=$target/peers-venv

source ../../scripts/packages.sh

# Installs a requirements file into the virtual environment.
need_python() {
    if [[ ! -x $venv/bin/pip ]]; then
        python3 -c 'import ensurepip' 2>/dev/null || need_debian python3-venv
        python3 -m venv "$venv"
    fi
    "$venv/bin/pip" install --quiet --disable-pip-version-check -r "$1" >&2
}

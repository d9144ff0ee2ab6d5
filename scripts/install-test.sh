#!/usr/bin/env bash
# Installs wavebench from its packaged crate and from a git URL, both outside the checkout, and
# uses each from an empty folder after its sources are gone. The git URL gives the last commit.
#
# Dependencies that the checkout has compiled are reused. The dev profile shares them with the
# tests, and leaves wavebench itself unoptimised, since only small models are run here.
# PROFILE=release builds what users get.
set -euo pipefail

cd "$(dirname "$0")/.."
checkout=$PWD
cache=$(realpath -m "${CARGO_TARGET_DIR:-target}")
profile=${PROFILE:-dev}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# A copy, so that these builds leave the checkout's own binary alone.
built=$profile
[[ $profile == dev ]] && built=debug
mkdir "$work/target"
if [[ -d $cache/$built ]]; then
    tar -C "$cache" --exclude=incremental --exclude='*wavebench*' -c "$built" | tar -C "$work/target" -x
fi

install_as() {
    local root=$work/$1
    shift
    cargo install --quiet --locked --profile "$profile" --target-dir "$work/target" --root "$root" \
        --config profile.dev.package.wavebench.opt-level=0 "$@"
}

cargo package --quiet --locked --no-verify --allow-dirty --target-dir "$work/target"
mkdir "$work/crate"
tar -xzf "$work"/target/package/wavebench-*.crate -C "$work/crate" --strip-components=1
cd "$work"
install_as from-crate --path crate
install_as from-git --git "file://$checkout" --rev "$(git -C "$checkout" rev-parse HEAD)" wavebench
rm -rf crate target

for origin in from-crate from-git; do
    mkdir "$work/$origin/empty"
    cd "$work/$origin/empty"
    wavebench() { env -i HOME="$PWD" "$work/$origin/bin/wavebench" "$@"; }
    diff <(wavebench examples | cut -d ' ' -f 1 | sort) \
        <(git -C "$checkout/experiments" ls-files '*.ron' | sed 's/\.ron$//' | sort)
    wavebench new first.ron
    wavebench new fisher.ron --from fisher
    wavebench check .
    wavebench run fisher.ron --out results >/dev/null
    compgen -G 'results/figures/*.png' >/dev/null
    wavebench completions bash | bash -n
    wavebench man | grep -F '.TH wavebench 1' >/dev/null
    echo "installed $origin: it works from an empty folder"
done

#!/usr/bin/env bash
# Edits an experiment under a workbench that runs through a real OpenSSH server, cuts the
# connection during a long run, and checks that no process is left.
#
# Usage: scripts/ssh-test.sh [PROGRAM]      (default: builds target/debug/wavebench)
# Needs sshd, ssh and ssh-keygen. The server listens on loopback only, with throwaway keys.
set -euo pipefail

if [[ $# -eq 0 ]]; then
    cd "$(dirname "$0")/.."
    cargo build --locked --quiet
    set -- "${CARGO_TARGET_DIR:-target}/debug/wavebench"
fi
program=$(realpath "$1")
sshd=$(PATH=$PATH:/usr/sbin:/sbin command -v sshd) || {
    echo "sshd is missing: install openssh-server" >&2
    exit 1
}

work=$(mktemp -d)
server='' client='' workbench=''
cut_off() { { kill -KILL "$1" && wait "$1"; } 2>/dev/null || true; }
clean_up() {
    for process in $client $workbench $server; do cut_off "$process"; done
    rm -rf "$work"
}
trap clean_up EXIT

# wait_until WHAT COMMAND...
wait_until() {
    for _ in $(seq 600); do
        if "${@:2}"; then return; fi
        sleep 0.1
    done
    echo "FAILED: never saw $1" >&2
    tail -n 20 "$work"/*.log >&2
    exit 1
}

has_ended() { [[ $(ps -o stat= -p "$1") =~ ^(Z.*)?$ ]]; }
is_listening_or_gone() { grep -qs 'Server listening' "$work/server.log" || has_ended "$server"; }

# Only changed cells are sent, so Ctrl-L asks for the whole screen.
shows() {
    printf '\f' >&3
    grep -qaF "$1" "$work/screen"
}

# save R ANALYSES: Fisher's wave, whose speed is the root of 2R.
save() {
    cat >"$work/wave.ron" <<RON
(
    params: (r: $1, D: 0.5),
    model: ReactionDiffusion(rates: (u: "r*u*(1 - u)"), diffusion: (u: "D")),
    analyses: (speed: WaveSpeed(), ${2:-}),
)
RON
}

ssh-keygen -q -t ed25519 -N '' -f "$work/host"
ssh-keygen -q -t ed25519 -N '' -f "$work/user"
# As root, sshd insists on this empty folder.
if [[ $EUID -eq 0 ]]; then mkdir -p /run/sshd; fi
for _ in $(seq 10); do
    port=$((20000 + RANDOM % 10000))
    rm -f "$work/server.log"
    "$sshd" -D -f /dev/null -E "$work/server.log" -h "$work/host" \
        -o "ListenAddress=127.0.0.1:$port" -o "AuthorizedKeysFile=$work/user.pub" \
        -o PidFile=none -o StrictModes=no -o AuthenticationMethods=publickey &
    server=$!
    wait_until "the server start" is_listening_or_gone
    if ! has_ended "$server"; then break; fi
done
echo "[127.0.0.1]:$port $(cat "$work/host.pub")" >"$work/known"

save 1
mkfifo "$work/keys"
exec 3<>"$work/keys"
printf 'echo $$ >%q; exec %q %q\n' "$work/pid" "$program" "$work/wave.ron" >"$work/start"
TERM=xterm-256color ssh -tt -F /dev/null -p "$port" -i "$work/user" -o IdentitiesOnly=yes \
    -o IdentityAgent=none -o BatchMode=yes -o "UserKnownHostsFile=$work/known" 127.0.0.1 \
    "bash '$work/start'; true" <&3 >"$work/screen" 2>"$work/client.log" &
client=$!

wait_until "the first speed" shows 1.41421
workbench=$(cat "$work/pid")
save 3
wait_until "the speed after a save" shows 2.44949
printf + >&3
wait_until "the speed after a nudge" shows 2.48998
save 5 'long: Sweep(over: (r: Linear(from: 1, to: 2, points: 1e6)), show: ["speed.measured"])'
wait_until "the long run" shows 1/2

if has_ended "$workbench"; then
    echo "FAILED: the workbench ended before the connection did" >&2
    exit 1
fi
cut_off "$client"
client=''
wait_until "the workbench end" has_ended "$workbench"
workbench=''
echo "ok: live edits over SSH, and no process left after the connection was cut"

#!/usr/bin/env bash
# Splits a sweep with GNU parallel and with a real one-node Slurm, and compares each merged report
# with that of an unsplit run. Slurm listens on loopback only and keeps its state in a temporary
# folder.
#
# Needs root, and Debian's parallel, slurmctld, slurmd, slurm-client and munge.
# Usage: scripts/cluster-test.sh [WAVEBENCH]   (default: build this checkout)
set -euo pipefail

# shellcheck source=scripts/program.sh
source "$(dirname "$0")/program.sh"
PATH=$PATH:/usr/sbin
fail() {
    echo "cluster-test: $*" >&2
    exit 1
}
for tool in parallel munged slurmctld slurmd sbatch; do
    command -v "$tool" >/dev/null || fail "$tool is not installed"
done

work=$(mktemp -d)
daemons=()
finish() {
    local status=$?
    if [[ ${#daemons[@]} -gt 0 ]]; then
        kill "${daemons[@]}" 2>/dev/null || true
        wait
    fi
    [[ $status -eq 0 ]] || tail -n 20 "$work"/*.log "$work"/*/logs/* >&2 || true
    rm -rf "$work"
}
trap finish EXIT
cd "$work"
# Without a file of their own the clients would look for a controller on the network.
export SLURM_CONF=$work/slurm.conf

# Runs a command until it succeeds, for up to two minutes.
await() {
    for _ in $(seq 600); do
        "$@" && return
        sleep 0.2
    done
    fail "timed out: $*"
}

cat >wave.ron <<'RON'
(
    params: (r: 1, D: 0.5),
    model: ReactionDiffusion(rates: (u: "r*u*(1 - u)"), diffusion: (u: "D")),
    analyses: (
        speed: WaveSpeed(),
        by_r: Sweep(
            over: (r: Linear(from: 0.5, to: 2, points: 11)),
            show: ["speed.analytic", "speed.measured"],
        ),
    ),
    checks: [(value: "by_r.max.speed.measured", expect: 2, within: 1e-3)],
)
RON
"$wavebench" run wave.ron --json >unsplit.json

seq 4 | PARALLEL_HOME=$work parallel --quote "$wavebench" run wave.ron --shard {}/4 --out by-parallel >/dev/null
"$wavebench" merge by-parallel --json | cmp - unsplit.json
echo "GNU parallel: the merged report equals the unsplit one"

# The daemons listen at the address of the machine's own name.
host=$(hostname -s)
[[ $(getent ahostsv4 "$(hostname)") == 127.0.0.1\ * ]] || fail "$(hostname) must resolve to 127.0.0.1"
# The system picks two free ports. Perl is there, since parallel is written in it.
read -r control_port node_port < <(perl -MIO::Socket::INET -le \
    'print join " ", map $_->sockport, map IO::Socket::INET->new(LocalAddr => "127.0.0.1", Listen => 1), 1, 2')
cat >slurm.conf <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmctldPort=$control_port
SlurmdPort=$node_port
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$work/munge.socket
SlurmUser=root
ProctrackType=proctrack/pgid
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MailProg=/bin/true
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=$host NodeAddr=127.0.0.1 CPUs=2
PartitionName=test Nodes=$host Default=YES State=UP
CONF
mkdir state spool
(umask 077 && head -c 128 /dev/urandom >munge.key)

munged -F --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" &>munged.log &
daemons+=($!)
await test -S munge.socket
slurmctld -D &>slurmctld.log &
daemons+=($!)
slurmd -D &>slurmd.log &
daemons+=($!)
node_is_idle() { [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; }
queue_is_empty() { [[ -z $(squeue --noheader) ]]; }
await node_is_idle

# The jobs are held until the file has been spoilt, so they can only work from the frozen copy.
# The folder's name would break a script or a log pattern that did not quote it.
out="by slurm's \$HOME 100%j"
job=$("$wavebench" submit wave.ron --shards 4 --out "$out" -- --hold)
echo spoilt >wave.ron
scancel "${job}_3"
scontrol release "${job}_[1-2,4]"
await queue_is_empty
if "$wavebench" merge "$out" 2>refusal; then
    fail "the merge did not miss the cancelled shard"
fi
grep -F 'shard 3/4 is missing' refusal

timeout 300 "$wavebench" submit "$out" --shards 4 --out "$out" --wait --json | cmp - unsplit.json
logs=("$out"/logs/*.log)
[[ ${#logs[@]} -eq 4 ]] || fail "4 tasks should have run, but there are ${#logs[@]} logs"
echo "Slurm: the merged report equals the unsplit one"

#!/usr/bin/env bash
# Splits a sweep with GNU parallel and with a real one-node Slurm, and compares each merged report
# with that of an unsplit run. It also holds `submit` and `status` to what Slurm does with their
# jobs. Slurm has its default limits, listens on loopback only, and keeps its state in a temporary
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

# Succeeds if the output of a command, with its errors, has these words.
says() {
    local words=$1 output
    shift
    output=$("$@" 2>&1) || true
    [[ $output == *"$words"* ]]
}
expect() { says "$@" || fail "no '$1' from: ${*:2}"$'\n'"$("${@:2}" 2>&1)"; }
# Succeeds if the shards of a folder are these: done, queued, missing.
stands() {
    local folder=$1 now
    shift
    now=$("$wavebench" status "$folder" --json 2>/dev/null | perl -MJSON::PP -0ne \
        '$all = decode_json $_; print join "|", map "@{$all->{$_}{shards}}", qw(done queued missing)')
    [[ $now == "$1|$2|$3" ]]
}

# The folder's name would break a script or a log pattern that did not quote it.
out="by slurm's \$HOME 100%j"

# A job that is refused or only tested leaves no trace, and the folder takes an edited file.
sed 's/D: 0.5/D: 2/' wave.ron >draft.ron
expect 'did not accept' "$wavebench" submit draft.ron --shards 4 --out "$out" -- --partition=none
expect 'named no job' "$wavebench" submit draft.ron --shards 4 --out "$out" --wait -- --test-only
stands "$out" '' '' '1 2 3 4' || fail "a job that was only tested counts as queued"

# The jobs are held until the file has been spoilt, so they can only work from the frozen copy.
job=$("$wavebench" submit wave.ron --shards 4 --out "$out" -- --hold)
cp wave.ron kept.ron
echo spoilt >wave.ron
stands "$out" '' '1 2 3 4' '' || fail "the held shards do not count as queued"
[[ -z $("$wavebench" submit "$out" --shards 4 --out "$out") ]] || fail "queued shards were sent again"
expect "scancel $job" "$wavebench" run draft.ron --out "$out"
scancel "${job}_3"
scontrol release "${job}_[1-2]"
await stands "$out" '1 2' '4' '3'
expect 'shard 3/4 is missing, and shard 4/4 is queued' "$wavebench" merge "$out"

# While this one waits, its job is held, and so its number must have come at once.
timeout 300 "$wavebench" submit "$out" --shards 4 --out "$out" --wait --json -- --hold >waited.json 2>waiting &
waiter=$!
await grep -q 'submitted shard 3 of 4 as job' waiting
second=$(sed -n 's/.* as job \([0-9]*\).*/\1/p' waiting)
expect "job $second is in" "$wavebench" status "$out"
scontrol release "$second"
await stands "$out" '1 2 3' '4' ''
scontrol release "${job}_4"
wait "$waiter"
cmp waited.json unsplit.json
logs=("$out"/logs/*.log)
[[ ${#logs[@]} -eq 4 ]] || fail "4 tasks should have run, but there are ${#logs[@]} logs"
echo "Slurm: the merged report equals the unsplit one"

# More shards than an array may have. Two tasks run there, and the rest of the rows here.
sed 's/points: 11/points: 2500/; s/, "speed.measured"//; s/max.speed.measured/max.speed.analytic/' kept.ron >many.ron
job=$("$wavebench" submit many.ron --shards 1000000 --out many -- --hold)
stands many '' "$(seq -s ' ' 1000)" '' || fail "the rows are not in 1000 queued shards"
scontrol release "${job}_[1,1000]"
await stands many '1 1000' "$(seq -s ' ' 2 999)" ''
scancel "$job"
await queue_is_empty
"$wavebench" run many --out many --json 2>resumed | cmp - <("$wavebench" run many.ron --json)
grep -F '5 stored earlier' resumed
echo "Slurm: a million shards fit into one array"

# The first row would take hours.
cat >slow.ron <<'RON'
(
    params: (T: 1),
    model: ReactionDiffusion(rates: (u: "u*(1 - u)"), diffusion: (u: 1)),
    until: "T",
    analyses: (
        end: Track(values: (top: "space_max(u)")),
        by_T: Sweep(over: (T: Values([1e6, 1, 2])), show: ["end.top"]),
    ),
)
RON
timeout 300 "$wavebench" submit slow.ron --shards 2 --out slow --time-limit 3 --wait >/dev/null
expect '1 of the done rows failed, 1 at the time limit' "$wavebench" status slow
echo "Slurm: a row that is too slow holds up no other"

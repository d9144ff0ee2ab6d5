#!/usr/bin/env bash
# The birth pulse's periods with XPPAUT's range integration. Usage: orbit.sh FINER LONGER
set -euo pipefail

steps_a_year=11
years=200
same=5e-3
longest=8
kept=32

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
{
    cat xppaut/orbit.ode
    awk -v steps="$steps_a_year" -v years="$years" -v kept="$kept" -v finer="$1" -v longer="$2" '
        BEGIN {
            steps = int(steps * finer + 0.5)
            years = int(years * longer + 0.5)
            # A shade over 1/steps, so that each pulse falls just before an output.
            printf "@ dt=%.15g, njmp=%d\n", (1 + 1e-9) / steps, steps
            printf "@ total=%d, trans=%.1f\ndone\n", years, years - kept + 0.5
        }'
} >"$scratch/orbit.ode"
cd "$scratch"

started=${EPOCHREALTIME/./}
xppaut orbit.ode -silent >/dev/null
echo "computed in $((${EPOCHREALTIME/./} - started))e-6 s" >&2

# For each run of censuses, the shortest lag at which it repeats, or 0.
awk -v longest="$longest" -v kept="$kept" -v same="$same" -v longer="$2" '
    function repeats(lag, i) {
        for (i = longest; i < kept; i++)
            if ((census[i - lag] / census[i] - 1) ^ 2 >= (same / longer) ^ 2) return 0
        return 1
    }
    { census[(NR - 1) % kept] = $2 }
    NR % kept == 0 {
        for (lag = 1; lag <= longest && !repeats(lag); lag++);
        print (lag <= longest ? lag : 0)
    }' output.dat

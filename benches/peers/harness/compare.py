"""Times wavebench beside its peers, or verifies the peers' settings. Called by run.sh."""

import argparse
import sys
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import table
from answers import Answer
from jobs import JOBS, Job, Peer
from timing import ContenderError, fastest, run_peer, run_wavebench

REFINEMENTS = [(1, 1), (1.25, 1), (1.5, 1), (2, 1), (1, 2), (2, 2)]
"""The factors (finer, longer) under which a peer must still meet the tolerance."""


@cache
def reference(source: Peer) -> Answer:
    return run_peer(source).answer


def race(job: Job, binary: Path) -> bool:
    """Print a row per contender, and tell whether all met the tolerance."""
    ours = fastest(partial(run_wavebench, binary, job))
    runs = {"wavebench": ours} | {peer.name: fastest(partial(run_peer, peer)) for peer in job.peers}
    passed = True
    for name, run in runs.items():
        if any(peer.name == name and peer.extrapolated for peer in job.peers):
            print(table.row("", name, "", *table.times(run, ours)))
            continue
        verdict = job.judge(run.answer, reference(job.reference))
        title, baseline = (job.title, None) if run is ours else ("", ours)
        print(table.row(title, name, table.error(verdict), *table.times(run, baseline)))
        passed &= verdict.passed
    return passed


def verify(job: Job, peer: Peer) -> bool:
    """Print a peer's error under each refinement that the job allows, and tell whether all pass."""
    cells, passed = [], True
    for finer, longer in REFINEMENTS:
        if (finer > 1 and job.grid_is_set) or (longer > 1 and job.length_is_set):
            cells.append("")
            continue
        refined = replace(peer, finer=peer.finer * finer, longer=peer.longer * longer)
        verdict = job.judge(run_peer(refined).answer, reference(job.reference))
        cells.append(table.error(verdict))
        passed &= verdict.passed
    print(table.row(job.title, peer.name, *cells))
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(prog="run.sh", description=__doc__)
    parser.add_argument("--wavebench", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--verify", action="store_true", help="refine each peer's settings")
    parser.add_argument(
        "--job", action="append", choices=[job.name for job in JOBS], help="only this job"
    )
    options = parser.parse_args()
    jobs = [job for job in JOBS if not options.job or job.name in options.job]

    if options.verify:
        scales = [f"{finer}× finer, {longer}× longer" for finer, longer in REFINEMENTS]
        print(table.header(["Job", "Peer", *scales]))
        passed = [verify(job, peer) for job in jobs for peer in job.peers if not peer.extrapolated]
    else:
        print(table.header(table.COLUMNS))
        passed = [race(job, options.wavebench) for job in jobs]
        print(f"\n{table.LEGEND} {table.machine()}")
    return 0 if all(passed) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except ContenderError as failure:
        sys.exit(str(failure))

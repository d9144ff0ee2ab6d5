"""Runs one contender on one thread, and times it."""

import json
import os
import re
import subprocess
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from answers import Answer
from jobs import Job, Peer

HOME = Path(__file__).resolve().parent.parent
ENVIRONMENT = os.environ | dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS", "WAVEBENCH_TIMING"], "1"
)
MOST_RUNS, ENOUGH_SECONDS = 10, 8.0


class ContenderError(Exception):
    """A contender failed, or did not say how long it computed."""


@dataclass(frozen=True)
class Run:
    """An answer, and the seconds that the process and the computation within it took."""

    answer: Answer
    process: float
    computation: float


def launch(command: list[str], parse: Callable[[str], Answer]) -> Run:
    started = time.perf_counter()
    done = subprocess.run(
        command, cwd=HOME, env=ENVIRONMENT, capture_output=True, text=True, check=False
    )
    process = time.perf_counter() - started
    computed = re.search(r"computed in (\S+) s", done.stderr)
    if done.returncode != 0 or computed is None:
        raise ContenderError(f"{' '.join(command)} exited with {done.returncode}:\n{done.stderr}")
    return Run(parse(done.stdout), process, float(computed[1]))


def run_peer(peer: Peer) -> Run:
    command = [*peer.command, str(peer.finer), str(peer.longer)]
    run = launch(command, lambda output: [float(word) for word in output.split()])
    return Run(run.answer, run.computation, run.computation) if peer.extrapolated else run


def run_wavebench(binary: Path, job: Job) -> Run:
    command = [str(binary), "run", f"jobs/{job.name}.ron", "--json", "--threads", "1"]
    return launch([*command, *job.options], lambda output: job.read(json.loads(output)))


def fastest(run: Callable[[], Run]) -> Run:
    """The least times of several runs, since a cold cache or a busy machine only adds to them."""
    runs = [run()]
    while len(runs) < MOST_RUNS and sum(each.process for each in runs) < ENOUGH_SECONDS:
        runs.append(run())
    return Run(
        runs[0].answer,
        min(each.process for each in runs),
        min(each.computation for each in runs),
    )

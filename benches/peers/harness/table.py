"""The results as Markdown."""

import os
import platform
import re
import subprocess
from importlib.metadata import version
from pathlib import Path

from answers import Verdict
from timing import Run

COLUMNS = ["Job", "Contender", "Error", "Process", "Ratio", "Computation", "Ratio"]
LEGEND = "A ratio is the peer's time over wavebench's, so above 1 wavebench is faster."


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def header(columns: list[str]) -> str:
    return f"{row(*columns)}\n{'|---' * len(columns)}|"


def rounded(number: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{float(f'{number:.3g}'):g}"


def duration(seconds: float) -> str:
    return f"{rounded(seconds)} s" if seconds >= 1 else f"{rounded(1e3 * seconds)} ms"


def error(verdict: Verdict) -> str:
    return verdict.error if verdict.passed else f"**{verdict.error}, fails**"


def times(run: Run, wavebench: Run | None) -> list[str]:
    """Both times, each followed by its ratio to wavebench's if that is given."""
    return [
        duration(run.process),
        rounded(run.process / wavebench.process) if wavebench else "",
        duration(run.computation),
        rounded(run.computation / wavebench.computation) if wavebench else "",
    ]


def machine() -> str:
    """The hardware, and the versions of the peers."""
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    processor = f"{model[1]}, " if model else ""
    packages = [f"{name} {version(name)}" for name in ["numpy", "scipy", "numba", "py-pde"]]
    query = ["dpkg-query", "-W", "-f", "${Package} ${Version}\n", "r-cran-desolve", "xppaut"]
    packages += subprocess.check_output(query, text=True).splitlines()
    return (
        f"{processor}{platform.machine()}, {os.cpu_count()} cores, one thread each. "
        f"Python {platform.python_version()}, {', '.join(packages)}."
    )

"""How a peer's script talks to the harness.

The script is called with two factors, FINER and LONGER, that scale its resolution and its run.
It prints its answer on standard output and the time of the computation on standard error.
"""

import sys
import time
from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]


def factors() -> tuple[float, float]:
    """FINER and LONGER, which end the command line."""
    return float(sys.argv[-2]), float(sys.argv[-1])


def report(compute: Callable[[], Iterable[float]]) -> None:
    """Time one call and print its answer."""
    started = time.perf_counter()
    answer = compute()
    print(f"computed in {time.perf_counter() - started} s", file=sys.stderr)
    print(*answer)

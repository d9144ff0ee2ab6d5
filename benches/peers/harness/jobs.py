"""The jobs, their tolerances and who competes in each."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import answers
from answers import Answer, Judge, Report

PAPER_GRID = 100_000 / 5500
"""FINER for the 1e5 points of Dwyer & Morris (2006), given POINTS in distance_numba.py."""


@dataclass(frozen=True)
class Peer:
    """A script that follows python/protocol.py, and the factors to call it with."""

    name: str
    command: tuple[str, ...]
    finer: float = 1
    longer: float = 1
    extrapolated: bool = False
    """Whether it times only a part of the job, and so gives no answer."""


@dataclass(frozen=True)
class Job:
    """`name` is that of wavebench's file in jobs/. `reference` gives the answer to match."""

    name: str
    title: str
    judge: Judge
    read: Callable[[Report], Answer]
    peers: tuple[Peer, ...]
    reference: Peer
    grid_is_set: bool = False
    length_is_set: bool = False
    options: tuple[str, ...] = ()


def python(name: str, script: str, *arguments: str) -> Peer:
    return Peer(name, (sys.executable, f"python/{script}.py", *arguments))


def desolve(script: str) -> Peer:
    return Peer("deSolve", ("Rscript", "--vanilla", f"r/{script}.R"))


DIRECT_SUM = python("numba, tuned direct sum", "distance_numba")
ALL_PAIRS = python("numba, all pairs (extrapolated)", "distance_pairs_numba")
INDIVIDUALS_NUMPY = python("NumPy", "individuals_numpy")
ORBIT_SCIPY = python("SciPy", "orbit_scipy")
BOOTSTRAP_SCIPY = python("NumPy and SciPy", "bootstrap_scipy")
FIT_CYCLES = python("SciPy", "fit_scipy", "cycles")
FIT_SCRATCH = python("SciPy", "fit_scipy", "scratch")
PLANE_FRONT = python("numba", "plane_numba", "front")
PLANE_PATTERN = python("numba", "plane_numba", "pattern")
PLANE_FFT = python("SciPy, plain FFT", "plane_fft")
PATCH_AGE_SCIPY = python("NumPy and SciPy", "patch_age_scipy")

DISTANCE = Job(
    "distance",
    "Distance model, 80 generations, to 0.3%",
    answers.within(3e-3),
    answers.value("speed.mean"),
    (DIRECT_SUM,),
    reference=replace(DIRECT_SUM, finer=10),
    length_is_set=True,
)

JOBS = (
    Job(
        "intraguild",
        "Speed of the intraguild predator, to 0.1%",
        answers.within(1e-3),
        answers.value("speed.measured"),
        (
            python("SciPy", "intraguild_scipy"),
            python("py-pde", "intraguild_pde"),
            desolve("intraguild"),
        ),
        reference=python("closed form", "linear_speeds", "intraguild"),
    ),
    Job(
        "fraction",
        "Speed of the fraction model, to 0.1%",
        answers.within(1e-3),
        answers.value("speed.measured"),
        (python("NumPy and SciPy", "fraction_scipy"),),
        reference=python("linear theory", "linear_speeds", "fraction"),
    ),
    DISTANCE,
    replace(
        DISTANCE,
        name="distance-fine",
        title="Distance model on 1e5 points, to 0.3%",
        peers=(
            replace(DIRECT_SUM, finer=PAPER_GRID),
            replace(ALL_PAIRS, finer=PAPER_GRID, extrapolated=True),
        ),
        grid_is_set=True,
    ),
    Job(
        "individuals",
        "Front of individuals, 1e5 generations, to 0.3%",
        answers.within(3e-3),
        answers.value("speed.measured"),
        (INDIVIDUALS_NUMPY,),
        reference=replace(INDIVIDUALS_NUMPY, longer=10),
        grid_is_set=True,
    ),
    Job(
        "orbit",
        "Orbit diagram of the birth pulse, 200 periods",
        answers.same_periods,
        answers.periods,
        (ORBIT_SCIPY, desolve("orbit"), Peer("XPPAUT", ("xppaut/orbit.sh",))),
        reference=replace(ORBIT_SCIPY, finer=10, longer=10),
    ),
    Job(
        "patch-age",
        "Patch-age stability boundary, to 0.01%",
        answers.within(1e-4),
        answers.boundary,
        (PATCH_AGE_SCIPY,),
        reference=replace(PATCH_AGE_SCIPY, finer=4, longer=2),
    ),
    Job(
        "bootstrap",
        "1000 resamples of a staged speed, to 2%",
        answers.within(2e-2),
        answers.interval,
        (BOOTSTRAP_SCIPY,),
        reference=replace(BOOTSTRAP_SCIPY, finer=100, longer=20),
        options=("--only", "range"),
    ),
    Job(
        "fit-cycles",
        "Six parameters of a cycle from 32 starts, to 0.1%",
        answers.within(1e-3),
        answers.estimates,
        (FIT_CYCLES,),
        reference=replace(FIT_CYCLES, finer=6),
        length_is_set=True,
    ),
    Job(
        "fit-scratch",
        "Two parameters in space from 8 starts, to 0.3%",
        answers.within(3e-3),
        answers.estimates,
        (FIT_SCRATCH,),
        reference=replace(FIT_SCRATCH, finer=9),
        length_is_set=True,
    ),
    Job(
        "plane-front",
        "A front on 512 x 512 cells, to 0.1%",
        answers.within(1e-3),
        answers.value("end.mean"),
        (PLANE_FRONT,),
        reference=replace(PLANE_FRONT, finer=4),
        grid_is_set=True,
        length_is_set=True,
    ),
    Job(
        "plane-pattern",
        "A pattern on 512 x 512 cells, to 0.3%",
        answers.within(3e-3),
        answers.value("end.mean"),
        (PLANE_PATTERN,),
        reference=replace(PLANE_PATTERN, finer=4),
        grid_is_set=True,
        length_is_set=True,
    ),
    Job(
        "plane-kernel",
        "A Laplace kernel on 512 x 512 cells, to 0.0001%",
        answers.within(1e-6),
        answers.value("end.mean"),
        (PLANE_FFT,),
        reference=PLANE_FFT,
        grid_is_set=True,
        length_is_set=True,
    ),
)

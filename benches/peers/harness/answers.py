"""Reads wavebench's answers from its report, and holds any answer against a reference."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

Answer: TypeAlias = list[float]
Report: TypeAlias = dict[str, Any]

LONGEST_PERIOD = 8
MORTALITIES = [0.05 + 0.025 * i for i in range(20)]


@dataclass(frozen=True)
class Verdict:
    passed: bool
    error: str


Judge: TypeAlias = Callable[[Answer, Answer], Verdict]


def value(name: str) -> Callable[[Report], Answer]:
    """One named result. A missing one gives an empty answer, which no judge passes."""
    return lambda report: [v for v in [report["values"].get(name)] if v is not None]


def estimates(report: Report) -> Answer:
    return [best for name, best in report["values"].items() if name.startswith("fit.best.")]


def interval(report: Report) -> Answer:
    return [report["values"][f"range.{end}.speed.analytic"] for end in ("mean", "low", "high")]


def columns(table: Report, first: str, second: str) -> list[tuple[float, float | None]]:
    i, j = table["columns"].index(first), table["columns"].index(second)
    return [(row[i], row[j]) for row in table["rows"]]


def periods(report: Report) -> Answer:
    """A period per value of alpha, with 0 for none up to LONGEST_PERIOD."""
    by_alpha = dict(columns(report["tables"]["orbit"], "alpha", "period"))
    return [p if p and p <= LONGEST_PERIOD else 0 for _, p in sorted(by_alpha.items())]


def boundary(report: Report) -> Answer:
    """K at each of MORTALITIES. The table's other rows lie on the grid lines of K."""
    rows = columns(report["tables"]["boundary"], "m", "K")
    found = {m: k for m in MORTALITIES for at, k in rows if math.isclose(at, m) and k is not None}
    return list(found.values())


def incomplete(answer: Answer, reference: Answer) -> Verdict:
    return Verdict(False, f"{len(answer)} values for {len(reference)}")


def within(tolerance: float) -> Judge:
    """Every value is within this relative distance of the reference's."""

    def judge(answer: Answer, reference: Answer) -> Verdict:
        if len(answer) != len(reference):
            return incomplete(answer, reference)
        errors = [abs(got / expected - 1) for got, expected in zip(answer, reference, strict=True)]
        return Verdict(all(error <= tolerance for error in errors), f"{max(errors):.1e}")

    return judge


def same_periods(answer: Answer, reference: Answer) -> Verdict:
    """Every period is the reference's at that alpha or the next on either side.

    Transients last without bound near a bifurcation, so this places each to one step in alpha.
    """
    if len(answer) != len(reference):
        return incomplete(answer, reference)
    wrong = sum(got not in reference[max(i - 1, 0) : i + 2] for i, got in enumerate(answer))
    return Verdict(wrong == 0, f"{wrong} of {len(answer)}")

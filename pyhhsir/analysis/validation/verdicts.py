"""Judge differences: sampling noise, a small error of approximation, or a fault."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import pandas as pd

AGREES = "agrees"
SMALL = "small known error"
FAULT = "FAULT"
NOT_RUN = "not run"
MODELS_DIFFER = "model difference"  # neither side is meant to approximate the other

STANDARD_ERRORS = 3
OUTCOMES = ["final_size", "peak_time", "peak_height"]

# How far an approximation may be off before it matters, as (absolute, share of the reference).
_MEAN_ALLOWANCES = {"final_size": (0.01, 0.0), "peak_time": (0.1, 0.03), "peak_height": (0.0, 0.03)}
_MEAN_ALLOWANCES |= {"prevalence": (0.0, 0.03), "home_infections": (0.005, 0.0)}
_SPREAD_ALLOWANCE = 0.15
_SOLVER_ERROR = 1e-4  # relative; two ODEs that are this close say the same

_NUMBERS = ("value", "reference", "difference", "mc_error", "allowance")
_LINE = "  {:<20} {:>8} {:>9} {:>10} {:>9} {:>9}  {}"


class Row(NamedTuple):
    """One difference and its verdict."""

    comparison: str
    quantity: str
    verdict: str
    value: float = math.nan
    reference: float = math.nan
    difference: float = math.nan
    mc_error: float = math.nan
    allowance: float = math.nan
    note: str = ""


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Crosscheck:
    """The outcome of `crosscheck`. `plot_crosscheck` draws it.

    Attributes:
        table: A row for each difference, with its Monte Carlo error, allowance and verdict.
        samples: The final size, peak time and peak height of every run, by `method`.
        seed: The seed that repeats the check.
    """

    table: pd.DataFrame
    samples: pd.DataFrame
    seed: int

    @property
    def passed(self) -> bool:
        """Whether something was compared and nothing is at fault. See also `not_run`."""
        verdicts = set(self.table["verdict"])
        return FAULT not in verdicts and bool(verdicts - {NOT_RUN, MODELS_DIFFER})

    @property
    def not_run(self) -> list[str]:
        """The comparisons that could not be made, and about which `passed` says nothing."""
        return list(self.table.loc[self.table["verdict"] == NOT_RUN, "comparison"].unique())

    def __repr__(self) -> str:
        lines = [_LINE.format("", *_NUMBERS, "verdict")]
        for comparison, rows in self.table.groupby("comparison", sort=False):
            lines.append(str(comparison))
            for _, row in rows.iterrows():
                cells = ["" if math.isnan(row[name]) else f"{row[name]:.3g}" for name in _NUMBERS]
                lines.append(_LINE.format(row["quantity"], *cells, row["verdict"]))
            lines += [f"  {note}" for note in rows["note"].unique() if note]
        faults = int((self.table["verdict"] == FAULT).sum())
        outcome = f"FAILED: {faults} of {len(self.table)} rows at fault" if faults else "No fault"
        outcome = outcome if faults or self.passed else "Nothing could be checked"
        skipped = f" Not run: {'; '.join(self.not_run)}." if self.not_run else ""
        return "\n".join([*lines, "", f"{outcome} (seed {self.seed}).{skipped}"])


def judge(
    comparison: str, quantity: str, value: float, reference: float, error: float, allowance: float
) -> Row:
    """Call a difference a fault only if it passes its allowance by more than sampling noise."""
    # The small constant keeps rounding from counting where no run differs from another.
    noise, size = STANDARD_ERRORS * error + 1e-12, abs(value - reference)
    verdict = AGREES if size <= noise else SMALL if size <= noise + allowance else FAULT
    return Row(comparison, quantity, verdict, value, reference, value - reference, error, allowance)


def judge_means(
    comparison: str, ours: pd.DataFrame, theirs: pd.DataFrame, paired: bool
) -> list[Row]:
    """Compare the mean of each outcome. Runs that are `paired` share their noise.

    If `theirs` has one row, it is exact.
    """
    rows = []
    for name in ours:
        a, b, (absolute, share) = ours[name], theirs[name], _MEAN_ALLOWANCES[name]
        error = (a - b).sem() if paired else math.hypot(a.sem(), b.sem() if len(b) > 1 else 0)
        allowance = max(absolute, share * b.mean())
        rows.append(judge(comparison, f"mean {_words(name)}", a.mean(), b.mean(), error, allowance))
    return rows


def contrast(comparison: str, ours: pd.DataFrame, theirs: pd.DataFrame, note: str) -> list[Row]:
    """Set the mean outcomes of two models side by side. No difference between them is a fault."""
    rows = []
    for name in ours:
        a, b = ours[name].mean(), theirs[name].mean()
        error = math.hypot(*(x[name].sem() for x in (ours, theirs) if len(x) > 1))
        alike = abs(a - b) <= STANDARD_ERRORS * error + _SOLVER_ERROR * abs(b)
        row = Row(comparison, _words(name), AGREES if alike else MODELS_DIFFER, a, b, a - b)
        rows.append(row._replace(mc_error=error or math.nan, note=note))
    return rows


def advise(rows: list[Row], advice: str) -> list[Row]:
    """Add advice to the rows that are at fault."""
    return [
        row._replace(note=f"{row.note} {advice}".strip()) if row.verdict == FAULT else row
        for row in rows
    ]


def judge_spreads(comparison: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> list[Row]:
    """Compare the standard deviation of each outcome, in independent ensembles."""
    rows = []
    for name in ours:
        a, b = ours[name], theirs[name]
        error = math.hypot(_error_of_deviation(a), _error_of_deviation(b))
        allowance = _SPREAD_ALLOWANCE * b.std()
        rows.append(judge(comparison, f"sd of {_words(name)}", a.std(), b.std(), error, allowance))
    return rows


def _error_of_deviation(sample: pd.Series) -> float:
    # From the variance of the squares, since outcomes can be far from normal.
    squares = (sample - sample.mean()) ** 2
    return float(squares.sem() / (2 * np.sqrt(squares.mean()))) if squares.any() else 0.0


def _words(name: str) -> str:
    return name.replace("_", " ")

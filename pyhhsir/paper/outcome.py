"""What a reproduction found."""

import dataclasses
import math
from pathlib import Path

import pandas as pd
import xarray as xr

from pyhhsir.model.model import Model
from pyhhsir.model.presets import paper_model
from pyhhsir.paper.claims.verdicts import VERDICTS

OTHER_MODEL = "This is not the paper's model, so its numbers are not compared with the paper's."
QUICK = "This is a quick run. Its samples are too small for its verdicts to be trusted."


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Reproduction:
    """What `reproduce` returns.

    Attributes:
        table: A row for each number that the paper prints, with ours and a verdict.
        results: What each study returned, by its name.
        report: The HTML file.
        model: The model that was studied.
        engine: The engine that ran the stochastic studies.
        seed: The seed of every study.
        quick: Whether the samples were small.
        versions: The versions of the software, by name.
    """

    table: pd.DataFrame
    results: dict[str, xr.Dataset]
    report: Path
    model: Model
    engine: str
    seed: int
    quick: bool
    versions: dict[str, str]

    @property
    def counts(self) -> dict[str, int]:
        """How many numbers have each verdict."""
        return {verdict: int((self.table["verdict"] == verdict).sum()) for verdict in VERDICTS}

    @property
    def caveat(self) -> str:
        """Why the verdicts are missing or unreliable, if they are."""
        if self.model != paper_model():
            return OTHER_MODEL
        return QUICK if self.quick and len(self.table) else ""

    def __repr__(self) -> str:
        lines = []
        for verdict, count in self.counts.items():
            lines += [f"{verdict.capitalize()}: {count}"] if count else []
            for row in self.table[self.table["verdict"] == verdict].to_dict("records"):
                numbers = f"paper {row['paper']}, ours {short(row['ours'])}"
                lines.append(f"  {row['section']:<4}{row['quantity']}: {numbers}")
        lines += [self.caveat] if self.caveat else []
        return "\n".join([*lines, f"Engine {self.engine}, seed {self.seed}"])


def short(value: float) -> str:
    """Write a number with three significant digits, and a missing one as a dash."""
    if value != value:
        return "–"
    if abs(value) >= 1000 or float(value).is_integer():
        return f"{value:,.0f}"
    return f"{value:.0e}" if abs(value) < 1e-4 else f"{value:#.3g}".rstrip(".")


def with_error(value: float, error: float) -> str:
    """Write a number to the second digit of its standard error, if it has one."""
    if not error > 0:
        return short(value)
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"

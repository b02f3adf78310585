"""The arguments and options that `fit` and `infer` share."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from pyhhsir.errors import AccuracyWarning, InputError

Scenario = Annotated[Path, typer.Argument(help="The scenario, with a first guess.")]
Data = Annotated[Path, typer.Argument(help="Counts by day, week or date (.csv or .xlsx).")]
Observed = Annotated[str, typer.Option(help="What the counts are: incidence or prevalence.")]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--parameter",
        "-p",
        help="What to estimate; repeat it for several: transmission_rate (the default), another "
        "rate such as latent_rate, a total such as infected or immune, one age as in "
        "recovery_rate[65+], a change as in changes[0].policy, or reporting.",
    ),
]
Estimates = Annotated[Path | None, typer.Option(help="Write the estimates here (.csv or .xlsx).")]
Likelihood = Annotated[str, typer.Option(help="poisson or negative-binomial.")]
Dispersion = Annotated[
    float | None, typer.Option(help="That of the negative binomial.  [default: estimated]")
]
Reporting = Annotated[float, typer.Option(help="The fraction of cases counted.")]
ReportingDelay = Annotated[
    str,
    typer.Option(
        help="Days until a case is counted: a number, the chances of 0, 1, 2, ... days as in "
        '0.2,0.5,0.3, or a distribution as in "gamma(mean=5, sd=2)".'
    ),
]
Threads = Annotated[int | None, typer.Option(help="Threads to use.  [default: all cores]")]


def parse_parameters(given: list[str] | None) -> list[str]:
    """Read --parameter, each of which may hold several."""
    return [name.strip() for names in given or ["transmission_rate"] for name in names.split(",")]


def parse_delay(text: str) -> Any:
    """Read --reporting-delay."""
    if "(" in text:
        return text
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(
            f'--reporting-delay is {text!r}. Write 5, 0.2,0.5,0.3 or "gamma(mean=5, sd=2)".'
        ) from None
    return numbers if len(numbers) > 1 else numbers[0]


@contextmanager
def without_doubts(except_for: str = "") -> Iterator[None]:
    """Hold back the warnings that a printed fit or posterior ends with, as its notes."""
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        if except_for:
            warnings.filterwarnings("always", f".*{except_for}", AccuracyWarning)
        yield

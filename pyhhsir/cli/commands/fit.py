"""`pyhhsir fit`."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from pyhhsir.cli import options
from pyhhsir.errors import AccuracyWarning, InputError

_Text = str | None


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(fit)


def fit(
    scenario: Annotated[Path, typer.Argument(help="The scenario, with a first guess.")],
    data: Annotated[Path, typer.Argument(help="Counts by day, week or date (.csv or .xlsx).")],
    observed: Annotated[str, typer.Option(help="What the counts are: incidence or prevalence.")],
    parameter: Annotated[
        list[str] | None,
        typer.Option(
            "--parameter",
            "-p",
            help="What to estimate; repeat it for several: transmission_rate (the default), "
            "recovery_rate, recovery_rate[AGE], infected, policy, changes[N].policy, "
            "changes[N].transmission_rate, reporting.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the fitted scenario here (.toml).")
    ] = None,
    estimates: Annotated[
        Path | None, typer.Option(help="Write the estimates here (.csv or .xlsx).")
    ] = None,
    plot: options.Plot = None,
    likelihood: Annotated[str, typer.Option(help="poisson or negative-binomial.")] = "poisson",
    reporting: Annotated[float, typer.Option(help="The fraction of cases counted.")] = 1.0,
    interval: Annotated[float | None, typer.Option(help="Days that an incidence covers.")] = None,
    time_marks: Annotated[_Text, typer.Option(help="start or end of that period.")] = None,
    starts: Annotated[int, typer.Option(help="The number of searches.")] = 5,
    seed: Annotated[int, typer.Option(help="Chooses where they start.")] = 0,
    value: Annotated[_Text, typer.Option(help="The column of counts.")] = None,
    time: Annotated[_Text, typer.Option(help="The column of times.")] = None,
    time_unit: Annotated[_Text, typer.Option(help="day or week, for numbered times.")] = None,
    sheet: Annotated[_Text, typer.Option(help="The sheet of a workbook.")] = None,
    encoding: Annotated[_Text, typer.Option(help="The file's encoding, as in cp1252.")] = None,
    separator: Annotated[_Text, typer.Option(help="What separates the columns.")] = None,
    decimal: Annotated[_Text, typer.Option(help="The decimal mark.")] = None,
    date_order: Annotated[_Text, typer.Option(help="How to read a date like 01/02/2024.")] = None,
    header_line: Annotated[int | None, typer.Option(help="The line of the column names.")] = None,
) -> None:
    """Estimate parameters from observed counts."""
    model, settings = options.load(scenario)
    outputs = {"--output": output, "--estimates": estimates, "--plot": plot}
    options.check_outputs(outputs, scenario, data)
    options.require_suffix("--output", output, ".toml")
    options.require_suffix("--estimates", estimates, *options.TABLE_SUFFIXES)

    import pyhhsir as hh
    from pyhhsir.files.spreadsheet import save_table
    from pyhhsir.plots.calibration import FIGURE_SIZE
    from pyhhsir.plots.style import new_figure, save_figure

    reading: dict[str, Any] = {
        "value": value,
        "time": time,
        "time_unit": time_unit,
        "sheet": sheet,
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "date_order": date_order,
        "header_line": header_line,
    }
    # The printed fit ends with the same warnings, as notes.
    with (
        warnings.catch_warnings(action="ignore", category=AccuracyWarning),
        _spelling_as_flags(*reading, "time_marks"),
    ):
        found = hh.fit(
            model,
            data,
            [name.strip() for names in parameter or [] for name in names.split(",")]
            or "transmission_rate",
            observed=observed,
            likelihood=likelihood,
            reporting=reporting,
            interval=interval,
            time_marks=time_marks,
            starts=starts,
            seed=seed,
            **{name: option for name, option in reading.items() if option is not None},
        )
    typer.echo(repr(found))
    if output is not None:
        hh.save_scenario(found.model, output, **settings)
    if estimates is not None:
        save_table(found.estimates.reset_index(), estimates)
    if plot is not None:
        figure = new_figure(*FIGURE_SIZE)
        hh.plot_fit(found, ax=figure.add_subplot())
        save_figure(figure, plot)
    options.announce(output, estimates, plot)


@contextmanager
def _spelling_as_flags(*names: str) -> Iterator[None]:
    """Reword advice such as date_order="dmy" as --date-order "dmy"."""
    try:
        yield
    except InputError as error:
        keyword = re.compile(rf"\b({'|'.join(names)})=")
        message = keyword.sub(lambda match: f"--{match[1].replace('_', '-')} ", str(error))
        raise InputError(message) from error

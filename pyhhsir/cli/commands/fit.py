"""`pyhhsir fit`."""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from pyhhsir.cli import options
from pyhhsir.cli.reading import as_flags, with_reading_options
from pyhhsir.errors import AccuracyWarning


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(with_reading_options(fit))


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
    starts: Annotated[int, typer.Option(help="The number of searches.")] = 5,
    seed: Annotated[int, typer.Option(help="Chooses where they start.")] = 0,
    *,
    reading: dict[str, Any],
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

    # The printed fit ends with the same warnings, as notes.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        found = hh.fit(
            model,
            data,
            [name.strip() for names in parameter or [] for name in names.split(",")]
            or "transmission_rate",
            observed=observed,
            likelihood=likelihood,
            reporting=reporting,
            starts=starts,
            seed=seed,
            **reading,
        )
    typer.echo(as_flags(repr(found)))
    if output is not None:
        hh.save_scenario(found.model, output, **settings)
    if estimates is not None:
        save_table(found.estimates.reset_index(), estimates)
    if plot is not None:
        figure = new_figure(*FIGURE_SIZE)
        hh.plot_fit(found, ax=figure.add_subplot())
        save_figure(figure, plot)
    options.announce(output, estimates, plot)

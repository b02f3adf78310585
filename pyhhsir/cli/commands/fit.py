"""`pyhhsir fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pyhhsir.cli import estimating, options
from pyhhsir.cli.reading import as_flags, with_reading_options
from pyhhsir.errors import InputError


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(with_reading_options(fit))


def fit(
    scenario: estimating.Scenario,
    data: estimating.Data,
    observed: estimating.Observed,
    parameter: estimating.Parameters = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the fitted scenario here (.toml).")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(help="Write the whole fit here (.nc), for `pyhhsir forecast`.")
    ] = None,
    estimates: estimating.Estimates = None,
    plot: options.Plot = None,
    likelihood: estimating.Likelihood = "poisson",
    dispersion: estimating.Dispersion = None,
    reporting: estimating.Reporting = 1.0,
    reporting_delay: estimating.ReportingDelay = "0",
    intervals: Annotated[
        str,
        typer.Option(
            help="bootstrap allows for the epidemic's own noise; wald only for that of counting."
        ),
    ] = "bootstrap",
    starts: Annotated[int, typer.Option(help="The number of searches.")] = 5,
    seed: Annotated[int, typer.Option(help="Chooses their starts, and the bootstrap's runs.")] = 0,
    threads: estimating.Threads = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Estimate parameters from observed counts."""
    model, settings = options.load(scenario)
    outputs = {"--output": output, "--save": save, "--estimates": estimates, "--plot": plot}
    options.check_outputs(outputs, scenario, data)
    if output is not None and output.suffix.lower() in options.NETCDF_SUFFIXES:
        raise InputError(f"--output: {output} must end in .toml. The whole fit goes after --save.")
    options.require_suffix("--output", output, ".toml")
    options.require_suffix("--save", save, *options.NETCDF_SUFFIXES)
    options.require_suffix("--estimates", estimates, *options.TABLE_SUFFIXES)

    import pyhhsir as hh
    from pyhhsir.files.spreadsheet import save_table
    from pyhhsir.plots.calibration import FIGURE_SIZE
    from pyhhsir.plots.style import new_figure, save_figure

    with estimating.without_doubts():
        found = hh.fit(
            model,
            data,
            estimating.parse_parameters(parameter),
            observed=observed,
            likelihood=likelihood,
            dispersion=dispersion,
            reporting=reporting,
            reporting_delay=estimating.parse_delay(reporting_delay),
            intervals=intervals,
            starts=starts,
            seed=seed,
            threads=threads,
            **reading,
        )
    typer.echo(as_flags(repr(found)))
    if output is not None:
        hh.save_scenario(found.model, output, **settings)
    if save is not None:
        found.save(save)
    if estimates is not None:
        save_table(found.estimates.reset_index(), estimates)
    if plot is not None:
        figure = new_figure(*FIGURE_SIZE)
        hh.plot_fit(found, ax=figure.add_subplot())
        save_figure(figure, plot)
    options.announce(output, save, estimates, plot)

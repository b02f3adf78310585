"""`pyhhsir fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pyhhsir.cli import estimating, options
from pyhhsir.cli.reading import as_flags, with_reading_options


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(with_reading_options(fit))


def fit(
    scenario: estimating.Scenario,
    data: estimating.Data,
    observed: estimating.Observed,
    parameter: estimating.Parameters = None,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output",
            "-o",
            help="The fitted scenario (.toml), or the whole fit for `pyhhsir forecast` (.nc). "
            "Repeat it for both.",
        ),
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
    outputs = output or []
    for path in outputs:
        options.check_outputs({"--output": path}, scenario, data)
        kinds = (".toml", *options.NETCDF_SUFFIXES)
        options.require_suffix("--output", path, *kinds, tables="--estimates")
    options.check_outputs({"--estimates": estimates, "--plot": plot}, scenario, data)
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
    for path in outputs:
        if path.suffix.lower() in options.NETCDF_SUFFIXES:
            found.save(path)
        else:
            hh.save_scenario(found.model, path, **settings)
    if estimates is not None:
        save_table(found.estimates.reset_index(), estimates)
    if plot is not None:
        figure = new_figure(*FIGURE_SIZE)
        hh.plot_fit(found, ax=figure.add_subplot())
        save_figure(figure, plot)
    options.announce(*outputs, estimates, plot)

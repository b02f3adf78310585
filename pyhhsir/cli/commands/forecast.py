"""`pyhhsir forecast`."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyhhsir.cli import estimating, options
from pyhhsir.cli.commands import compare as comparing
from pyhhsir.errors import InputError, require_choice

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = {0.5: "median", 0.025: "lower_95", 0.975: "upper_95"}


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(forecast)


def forecast(
    saved: Annotated[
        Path, typer.Argument(help="What `pyhhsir fit --save` or `pyhhsir infer -o` wrote.")
    ],
    days: Annotated[int, typer.Option(help="Days beyond the last observation.")] = 28,
    change: Annotated[
        list[str] | None,
        typer.Option(
            help="A change to come, as in day=30,policy=0.5, or a .toml file with [[changes]]. "
            "Repeat it for more."
        ),
    ] = None,
    vaccine_efficacy: Annotated[
        float | None, typer.Option(help="For the first doses, if the model has none.")
    ] = None,
    compare: Annotated[
        bool, typer.Option("--compare", help="Set the changes against none, on the same draws.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write all runs here (.nc).")
    ] = None,
    quantiles: Annotated[
        Path | None, typer.Option(help="Write quantiles in the hubs' columns (.csv or .xlsx).")
    ] = None,
    plot: options.Plot = None,
    report: Annotated[
        Path | None, typer.Option(help="Compare, and write a report for a planner (.html).")
    ] = None,
    risk: Annotated[
        str | None, typer.Option(help="Compare, and count outcomes averted, as `compare` does.")
    ] = None,
    location: Annotated[str, typer.Option(help="The place's code in the quantiles.")] = "all",
    target: Annotated[str | None, typer.Option(help="The name there of what is counted.")] = None,
    interval: Annotated[
        int | None, typer.Option(help="Days in a period of the quantiles.  [default: the data's]")
    ] = None,
    runs: Annotated[int, typer.Option(help="Size of the ensemble.")] = 1000,
    seed: Annotated[
        int | None, typer.Option(help="Chooses the runs.  [default: the file's]")
    ] = None,
    threads: estimating.Threads = None,
) -> None:
    """Continue a fit or a posterior from its last observation."""
    files = [Path(text) for text in change or [] if text.lower().endswith(".toml")]
    outputs = {"--output": output, "--quantiles": quantiles, "--plot": plot, "--report": report}
    options.check_outputs(outputs, saved, *files)
    options.require_suffix("--output", output, *options.NETCDF_SUFFIXES)
    options.require_suffix("--quantiles", quantiles, *options.TABLE_SUFFIXES)
    comparing.check_outputs(None, None, report)
    changes = [entry for text in change or [] for entry in _read_changes(text)]
    risks, compare = comparing.parse_risk(risk), compare or bool(report or risk)
    if compare and not changes:
        raise InputError("A comparison needs something to compare. Give one or more --change.")

    import pyhhsir as hh
    from pyhhsir.files.spreadsheet import save_table
    from pyhhsir.inference import saving
    from pyhhsir.plots.calibration import FIGURE_SIZE
    from pyhhsir.plots.style import new_figure, save_figure

    if saved.suffix.lower() not in options.NETCDF_SUFFIXES or not (kind := saving.kind_of(saved)):
        raise InputError(
            f"{saved} is neither a fit nor a posterior. Write one with `pyhhsir fit --save fit.nc` "
            "or `pyhhsir infer -o posterior.nc`."
        )
    source = hh.load_fit(saved) if kind == saving.FIT else hh.load_posterior(saved)
    shared: dict[str, Any] = {"runs": runs, "seed": seed, "threads": threads, "progress": True}
    result = source.forecast(days, changes=changes, vaccine_efficacy=vaccine_efficacy, **shared)
    if compare:
        unchanged = source.forecast(days, **shared)
        result = hh.compare({"unchanged": unchanged, "changed": result}, risk=risks)
    table = hh.forecast_quantiles(result, location=location, target=target, interval=interval)
    typer.echo(_shown(table))
    if compare:
        comparing.deliver(result, None, None, report)
    if output is not None:
        hh.save_result(result, output)
    if quantiles is not None:
        save_table(table, quantiles)
    if plot is not None:
        figure = new_figure(*FIGURE_SIZE)
        hh.plot_forecast(result, ax=figure.add_subplot())
        save_figure(figure, plot)
    options.announce(output, quantiles, plot)


def _read_changes(text: str) -> list[Any]:
    from pyhhsir.files.toml import read_toml

    if text.lower().endswith(".toml"):
        content = read_toml(text)
        for key in content:
            require_choice(f"A key of {text}", key, ("changes", "format_version"))
        if not isinstance(content.get("changes"), list):
            raise InputError(f"{text} has no [[changes]]. Write them as in a scenario.")
        return list(content["changes"])
    try:
        return [tomllib.loads(f"change = {{{text}}}")["change"]]
    except tomllib.TOMLDecodeError:
        raise InputError(
            f"--change is {text!r}. Name a .toml file, or write it as in day=30,policy=0.5 or "
            "'date=2025-03-01,doses=500,ages=[\"65+\"]'."
        ) from None


def _shown(table: "pd.DataFrame") -> str:
    labels = ["scenario_id", "household_size", "age_group", "horizon", "target_end_date"]
    keys = [name for name in labels if name in table]
    wide = table.pivot_table("value", keys, "output_type_id", sort=False)
    wide = wide[list(_SHOWN)].rename(columns=_SHOWN).droplevel("horizon").reset_index()
    title = f"Counts to expect ({table['target'][0]}) after {table['reference_date'][0]}:"
    return f"{title}\n{wide.to_string(index=False, float_format='{:,.10g}'.format)}"

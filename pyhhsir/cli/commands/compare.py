"""`pyhhsir compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pyhhsir.cli import options, text
from pyhhsir.errors import InputError

if TYPE_CHECKING:
    from pyhhsir.model.model import Model


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(compare)


def compare(
    scenarios: Annotated[
        list[Path] | None, typer.Argument(help="Scenario files. The first is the baseline.")
    ] = None,
    sweep: Annotated[
        str | None,
        typer.Option(help="Vary one scenario instead, as in transmission_rate=0.1,0.2,0.3."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="All runs (.nc), or the effects (.csv or .xlsx)."),
    ] = None,
    runs: options.Runs = None,
    days: options.Days = None,
    seed: options.Seed = None,
    method: options.Method = None,
    engine: options.Engine = None,
    dt: options.Step = None,
    save_every: options.SaveEvery = None,
    plot: options.Plot = None,
) -> None:
    """Run scenarios on the same random numbers, or sweep a parameter."""
    flags = {"runs": runs, "days": days, "seed": seed, "method": method, "engine": engine}
    flags |= {"dt": dt, "save_every": save_every}
    paths = scenarios or []
    if (len(paths) > 1) == (sweep is not None):
        raise InputError("Give two or more scenario files, or --sweep with at most one.")
    options.check_outputs({"--output": output, "--plot": plot}, *paths)
    options.require_suffix("--output", output, *options.NETCDF_SUFFIXES, *options.TABLE_SUFFIXES)

    import pyhhsir as hh
    from pyhhsir.files.spreadsheet import save_table
    from pyhhsir.plots.comparison import figure_size
    from pyhhsir.plots.style import new_figure, save_figure

    if sweep is None:
        models, settings = _load_all(paths, flags)
        result = hh.compare(models, progress=True, **settings)
    else:
        model, settings = options.load(paths[0] if paths else None, **flags)
        result = hh.compare(model, sweep=_parse_sweep(sweep), progress=True, **settings)

    effects = result.hhsir.effects()
    if output is not None and output.suffix.lower() in options.TABLE_SUFFIXES:
        save_table(effects, output)
    elif output is not None:
        hh.save_result(result, output)
    typer.echo(text.how_it_ran(result))
    for label, rows in effects.groupby("scenario", sort=False):
        if label != result.attrs["baseline"]:
            typer.echo(f"{label}, against {result.attrs['baseline']}:\n{text.statistics(rows)}")
    if plot is not None:
        save_figure(hh.plot_comparison(result, figure=new_figure(*figure_size(result))), plot)
    options.announce(output, plot)


def _load_all(
    paths: list[Path], flags: dict[str, Any]
) -> tuple[dict[str, "Model"], dict[str, Any]]:
    """Load scenarios by name, with the run settings that they all agree on."""
    names = [path.stem for path in paths]
    if len(set(names)) < len(names):
        names = [str(path) for path in paths]
    if len(set(names)) < len(names):
        raise InputError("A scenario is named twice. Give each file once.")
    models = {}
    shared: dict[str, Any] = {}
    for name, path in zip(names, paths, strict=True):
        models[name], settings = options.load(path, **flags)
        for key, value in settings.items():
            if shared.setdefault(key, value) != value:
                raise InputError(
                    f"{path} sets {key} to {value}, but an earlier scenario sets it to "
                    f"{shared[key]}. Make them agree, or override both with an option."
                )
    return models, shared


def _parse_sweep(sweep: str) -> dict[str, list[float | str]]:
    name, equals, values = sweep.partition("=")
    if not equals:
        raise InputError(f"--sweep is {sweep!r}. Write it as in transmission_rate=0.1,0.2,0.3.")
    return {name.strip(): [_number_or_text(value.strip()) for value in values.split(",")]}


def _number_or_text(value: str) -> float | str:
    try:
        return float(value)
    except ValueError:
        return value

"""`pyhhsir julia install` and `pyhhsir julia status`."""

import warnings
from typing import Annotated

import typer

from pyhhsir.errors import AccuracyWarning, InputError, JuliaUnavailableError

# The engines solve the implicit step by different means, each to about 1e-9.
_AGREEMENT = 1e-7


def register(app: typer.Typer) -> None:
    """Add the commands."""
    group = typer.Typer(
        help="Set up the Julia engine, or check it.", no_args_is_help=True, rich_markup_mode=None
    )
    group.command()(install)
    group.command()(status)
    app.add_typer(group, name="julia")


def install(
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Download without asking.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Repair a set-up that exists.")] = False,
) -> None:
    """Download Julia and the solver, or repair them after an upgrade, and check them."""
    from pyhhsir.engines.julia import installation, installer

    if installation.is_set_up() and not force:
        typer.echo("Julia is set up already. If it does not work, pass --force.")
    else:
        typer.echo(installer.plan(force))
        if installer.downloads(force) and not yes:
            _require_consent()
        installer.install(force)
    status()


def status() -> None:
    """Tell which Julia was found, and exit with status 0 only if the engine works."""
    from pyhhsir.engines.julia import installation

    found = installation.locate()
    source = "juliacall's variables" if installation.is_named() else "juliapkg"
    _show("found through", source)
    _show("executable", found.executable)
    _show("project", found.project)
    installation.find()

    from pyhhsir.engines.julia.process import shared_worker

    facts = shared_worker().wait_until_ready()
    _show("Julia", facts.julia_version)
    _show("StochasticDiffEq", facts.stochasticdiffeq_version)
    _show("threads", facts.threads)
    _require_agreement()
    typer.echo(
        "The Julia engine works: a trial run with stiff steps agrees with the Python engine."
    )


def _show(name: str, value: object) -> None:
    typer.echo(f"{name:<18}{value}")


def _require_consent() -> None:
    try:
        agreed = typer.confirm("Go ahead?")
    except typer.Abort:
        agreed = False
    if not agreed:
        raise InputError("Nothing was downloaded. Answer y, or pass --yes, to go ahead.")


def _require_agreement() -> None:
    import pyhhsir as hh

    # From day 3 the steps are stiff, which takes other code than ordinary ones.
    model = hh.paper_model().replace(changes=[hh.Change(day=3, transmission_rate=50)])
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        julia, python = (
            hh.simulate(model, days=5, runs=2, seed=1, engine=engine).i
            for engine in ("julia", "python")
        )
    gap = float(abs(julia.fillna(-1) - python.fillna(-1)).max())
    if gap > _AGREEMENT:
        raise JuliaUnavailableError(
            f"Julia runs, but a trial differs from the Python engine by {gap:.1g}. "
            'Run `pyhhsir julia install --force`, or use engine="python".'
        )

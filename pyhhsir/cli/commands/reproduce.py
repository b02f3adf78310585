"""`pyhhsir reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from pyhhsir.cli import options


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(reproduce)


def reproduce(
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for the report, figures and data.")
    ],
    scenario: options.Scenario = None,
    study: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="contacts, threshold, structures, pathways, exposure, sensitivity, "
            "stochasticity or housemates. May be repeated.  [default: all]",
        ),
    ] = None,
    engine: Annotated[
        str, typer.Option(help="For the stochastic studies: python, julia or auto.")
    ] = "python",
    seed: Annotated[int, typer.Option(help="The seed of every study.")] = 1,
    days: options.Days = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use small samples.")] = False,
) -> None:
    """Run the paper's studies, and write a report."""
    import pyhhsir as hh

    model, settings = options.load(scenario, days=days)
    span = {"days": settings["days"]} if "days" in settings else {}
    outcome = hh.reproduce(
        output,
        model=model,
        studies=study or None,
        engine=engine,
        seed=seed,
        quick=quick,
        progress=True,
        **span,
    )
    typer.echo(repr(outcome))
    options.announce(outcome.report)

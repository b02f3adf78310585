"""`pyhhsir init`."""

from pathlib import Path
from typing import Annotated

import typer

from pyhhsir.errors import InputError


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command()(init)


def init(
    path: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The same as PATH.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that exists.")] = False,
) -> None:
    """Write a commented scenario to start from."""
    from pyhhsir.files.atomic import atomic_write
    from pyhhsir.scenarios.files import scenario_template

    path = output or path
    if path.is_file() and not force:
        raise InputError(f"{path} exists already. Choose another name, or pass --force.")
    with atomic_write(path) as draft:
        draft.write_text(scenario_template(), encoding="utf-8")
    typer.echo(f"Wrote {path}. Edit it, and then: pyhhsir run {path} -o result.nc")

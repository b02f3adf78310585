"""The option for the distribution of the infectious period."""

from typing import Annotated

import typer

Period = Annotated[
    str, typer.Option(help="The infectious period: exponential, fixed, or a gamma shape such as 4.")
]


def read(text: str) -> str | float:
    """Return a shape as a number, and a name as it is."""
    try:
        return float(text)
    except ValueError:
        return text

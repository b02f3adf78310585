"""Progress bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pyhhsir.engines.job import Report

Progress = bool | Callable[[int], None]


@contextmanager
def reporting(progress: Progress, runs: int | None, description: str = "Runs") -> Iterator[Report]:
    """Yield the function that is told of finished runs: the user's, a bar's, or none."""
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda finished: None
    else:
        from rich import console
        from rich import progress as bars

        screen = console.Console(stderr=True)
        columns = (*bars.Progress.get_default_columns(), bars.MofNCompleteColumn())
        hidden = not (screen.is_terminal or screen.is_jupyter)
        with bars.Progress(*columns, console=screen, transient=True, disable=hidden) as bar:
            task = bar.add_task(description, total=runs)
            yield lambda finished: bar.advance(task, finished)

"""Refuse at once a request that is far beyond any real use, and would never end."""

import math

from pyhhsir.errors import InputError
from pyhhsir.model.model import Model, arrays_of
from pyhhsir.simulation.settings import Settings

# docs/methods.md states these.
_MOST_RUNS = 10**8
_MOST_DAYS = 10**6
_MOST_SAVED_TIMES = 10**7
_MOST_CHUNKS = 10**5
_MOST_STEPS = 10**7
_MOST_WORK = 10**13  # steps of one group or class of households, over all runs

_LIFT = "Pass max_hours=float('inf') to simulate() if you mean it."


def require_limits(model: Model, settings: Settings, chunks: int | None, max_hours: float) -> None:
    """Refuse settings that are past a limit. An endless `max_hours` lifts those on steps."""
    runs, days = settings.runs, settings.days
    _require("runs", runs, _MOST_RUNS, "Lower runs.")
    _require("days", days, _MOST_DAYS, "Lower days, and check that the rates are per day.")
    _require("days / save_every", settings.saved_count - 1, _MOST_SAVED_TIMES, "Raise save_every.")
    if chunks is not None:
        fix = f"Raise chunks to {math.ceil(runs / _MOST_CHUNKS):,} or more, or lower runs."
        _require("runs / chunks", math.ceil(runs / chunks), _MOST_CHUNKS, fix)
    if settings.takes_fixed_steps and max_hours < math.inf:
        fix = f"Raise dt from {settings.dt:g} to {days / _MOST_STEPS:g} or more, or lower days."
        _require("days / dt", settings.steps, _MOST_STEPS, f"{fix} {_LIFT}")
        units = arrays_of(model).population.size + len(model.household_sizes)
        what = "runs × days / dt × the number of groups and household sizes"
        fix = f"Lower runs or days, or raise dt. {_LIFT}"
        _require(what, runs * settings.steps * units, _MOST_WORK, fix)


def _require(what: str, value: float, most: int, fix: str) -> None:
    if value > most:
        raise InputError(f"{what} is {round(value):,}, but the limit is {most:,}. {fix}")

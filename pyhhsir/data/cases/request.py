"""What the user has said about a table of cases."""

import dataclasses
from typing import Any

from pyhhsir.data.time.clock import check_time_options
from pyhhsir.errors import InputError, require_choice
from pyhhsir.model.scalars import flag, number

OBSERVABLES = ("incidence", "prevalence")


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `read_observations` of the same names, checked."""

    value: str | None
    time: str | None
    time_unit: str | None
    calendar: str | None
    start_date: Any
    since: Any
    until: Any
    observed: str | None
    interval: float | None
    time_marks: str | None
    absent: str | None
    cumulative: bool | None
    corrections: bool
    line_list: bool
    add_up: bool

    def __post_init__(self) -> None:
        check_time_options(self.time_unit, self.calendar)
        require_choice("observed", self.observed, (None, *OBSERVABLES))
        require_choice("time_marks", self.time_marks, (None, "start", "end"))
        require_choice("absent", self.absent, (None, "gaps", "zeros", "next"))
        if self.interval is not None:
            number("interval", self.interval, positive=True)
        for name in ("corrections", "line_list", "add_up"):
            flag(name, getattr(self, name))
        if self.cumulative is not None and flag("cumulative", self.cumulative) and self.line_list:
            raise InputError("A line list holds no running totals. Leave out one of those options.")
        if self.line_list and self.value is not None:
            raise InputError(
                "Each row of a line list is one case. Leave value out, or for rows with counts "
                'leave line_list out, and give add_up=True and absent="zeros".'
            )
        if self.observed == "prevalence" and (self.carries or self.line_list or self.corrections):
            raise InputError(
                'cumulative, corrections, line_list and absent="next" are for new cases. Leave '
                'them out, or give observed="incidence".'
            )

    @property
    def carries(self) -> bool:
        """Whether a count includes the cases of the absent times before it."""
        return bool(self.cumulative) or self.absent == "next"

    @property
    def fills(self) -> bool:
        """Whether absent times had no cases."""
        return self.absent == "zeros" or (self.line_list and self.absent is None)

    @property
    def needs_periods(self) -> bool:
        """Whether the period of each count must be settled, even if the table leaves it open."""
        said = self.carries or self.line_list or self.interval or self.time_marks
        return self.observed == "incidence" or (self.observed is None and bool(said))

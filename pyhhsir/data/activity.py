"""Turn a survey's sums by group into mean activity, and say where the data is thin."""

import numpy as np
import xarray as xr

from pyhhsir.errors import DataWarning, InputError, warn
from pyhhsir.model.alignment import labelled
from pyhhsir.model.labels import Axis, describe_cell
from pyhhsir.model.scalars import number, whole_number

Fill = float | str | None


def mean_activity(
    name: str,
    contacts: np.ndarray,
    participants: np.ndarray,
    axes: tuple[Axis, Axis],
    fill: Fill,
    min_participants: int,
) -> xr.Dataset:
    """Divide contacts by participants, and fill the groups that have none as `fill` says."""
    least = whole_number("min_participants", min_participants, least=0)
    if isinstance(fill, str) and fill != "age":
        raise InputError(f'fill is {fill!r}, but must be "age" or a number of contacts.')
    with np.errstate(invalid="ignore"):
        means = contacts / participants
        by_age = contacts.sum(axis=0) / participants.sum(axis=0)
    if fill is not None:
        means = np.where(participants > 0, means, by_age if fill == "age" else number("fill", fill))

    if (thin := (participants > 0) & (participants < least)).any():
        warn(
            f"{name}: some means rest on fewer than {least} participants: "
            f"{_groups(thin, participants, axes)}. Wider groups give steadier means.",
            DataWarning,
        )
    if (unknown := np.isnan(means)).any():
        other = "a number as fill" if fill else 'fill="age" for the mean of that age, or a number'
        warn(
            f"{name}: activity is NaN where nobody took part: "
            f"{_groups(unknown, participants, axes)}. "
            f"If people live in these groups, give {other}.",
            DataWarning,
        )
    return xr.Dataset(
        {
            "activity": labelled(means, axes).assign_attrs(
                long_name="contacts away from home", units="1/day"
            ),
            "participants": labelled(participants.astype(int), axes).assign_attrs(
                long_name="participants", units="people"
            ),
        }
    )


def _groups(marked: np.ndarray, participants: np.ndarray, axes: tuple[Axis, Axis]) -> str:
    cells = [tuple(index) for index in np.argwhere(marked)]
    names = [
        describe_cell(axes, cell) + (f" ({participants[cell]:.0f})" if participants[cell] else "")
        for cell in cells[:8]
    ]
    return "; ".join(names) + (f"; and {len(cells) - 8} more" if len(cells) > 8 else "")

"""Say when the saved times cannot support a number."""

import functools
from collections.abc import Sequence

import numpy as np
import xarray as xr

from pyhhsir.analysis.checks import checked
from pyhhsir.analysis.parts import likely_models
from pyhhsir.analysis.peaks import known_times
from pyhhsir.errors import AccuracyWarning, InputError, warn
from pyhhsir.model.arrays import Arrays
from pyhhsir.model.parameters import ratio

# A peak is about 1 / sqrt(recovery rate × hazard) days wide. This is the most that the square of a
# gap between saved times may be in that unit; the tests hold the error that it allows.
_WIDEST_GAP = 0.8
_SHARE_OF_RUNS = 0.1  # a doubt about fewer runs than this is not worth a warning
_SHARP_CHANGE = 0.05  # a series that moves by less than this share in a step is smooth


def kinks(arrays: Arrays) -> list[float]:
    """Return the days on which the slope of a model's curves jumps."""
    starts, *rates = arrays.timeline
    flat = np.column_stack([rate.reshape(len(starts), -1) for rate in rates])
    sharp = abs(np.diff(flat, axis=0)) > _SHARP_CHANGE * np.maximum(flat[1:], flat[:-1])
    given = np.isin(starts[1:], arrays.change_days) & np.diff(flat, axis=0).any(axis=1)
    return starts[1:][sharp.any(axis=1) | given].tolist()


def from_true_start(values: xr.DataArray, result: xr.Dataset) -> xr.DataArray:
    """Return `values`, unless day 0 shows that the result's times are not those of its states."""
    times, models = result.indexes.get("time"), likely_models(result)
    if times is None or times[0] != 0 or "r" not in result or not models:
        return values
    if any(arrays.immune.any() for arrays in models):
        return values
    recovered = result["r"].isel(time=0, drop=True).fillna(0)
    others = [dim for dim in recovered.dims if dim not in values.dims]
    return checked(values, _require_nobody_recovered, recovered.max(others))


def on_fine_grid(
    values: xr.DataArray, subject: str, course: Sequence[xr.DataArray], kinks: Sequence[float] = ()
) -> xr.DataArray:
    """Return `values`, with a warning if too much happens between saved times.

    `course` is the prevalence, the infections so far and the susceptibles, of everybody.
    """
    check = functools.partial(_check_grid, subject, course[0]["time"].values, kinks)
    return checked(values, check, *course, along=["time"])


def with_peak_inside(values: xr.DataArray, prevalence: xr.DataArray, start: float) -> xr.DataArray:
    """Return `values`, with a warning if the peak may lie outside the saved times."""
    check = functools.partial(_check_ends, prevalence["time"].values, start)
    return checked(values, check, prevalence, along=["time"])


def _require_nobody_recovered(recovered: np.ndarray) -> None:
    if (recovered > 1e-6).any():
        raise InputError(
            "People have already recovered on day 0 of this result, so it has been shifted, "
            "resampled or smoothed over time. Compute the quantity first, and do that to it."
        )


def _whole_curves(times: np.ndarray, *curves: np.ndarray) -> list[np.ndarray]:
    """Return the known times, and each quantity as (curve, time) without the masked curves."""
    known = known_times(curves[0])
    flat = [values.reshape(-1, len(times))[:, known] for values in curves]
    whole = ~np.isnan(flat[0][:, 0])
    return [times[known], *(values[whole] for values in flat)]


def _is_common(doubts: np.ndarray) -> bool:
    return bool(doubts.sum() > _SHARE_OF_RUNS * len(doubts))


def _check_grid(
    subject: str, times: np.ndarray, kinks: Sequence[float], *course: np.ndarray
) -> None:
    times, prevalence, infections, susceptible = _whole_curves(times, *course)
    if len(times) < 2:
        return
    highest, new = prevalence.max(axis=1, keepdims=True), np.diff(infections).clip(min=0)
    # new / highest is about recovery rate × gap, and new / susceptible is hazard × gap.
    at_risk = (susceptible[:, 1:] + susceptible[:, :-1]) / 2
    coarse = new**2 > _WIDEST_GAP * highest * at_risk
    coarse &= new > 0
    # A change between two saved times can hide a sharp peak, made of the infections between them.
    hides_kink = np.searchsorted(kinks, times[:-1], "right") < np.searchsorted(kinks, times[1:])
    coarse |= hides_kink & (ratio(prevalence[:, :-1] + new, highest) > 1.1)
    if _is_common(coarse.any(axis=1)):
        gap = np.diff(times)[coarse.any(axis=0)].max()
        warn(
            f"The grid of saved times is too coarse for {subject}, which may be far off: much of "
            f"the epidemic falls between times that are {gap:g} days apart. Use a smaller "
            "save_every, or select more of the times.",
            AccuracyWarning,
        )


def _check_ends(times: np.ndarray, start: float, prevalence: np.ndarray) -> None:
    times, prevalence = _whole_curves(times, prevalence)
    top = prevalence.argmax(axis=1)[prevalence.any(axis=1)]
    if _is_common(top == len(times) - 1):
        warn(
            f"Prevalence is highest on the last day, {times[-1]:g}, so the true peak may come "
            "later and be higher than the one given. Run or select more days.",
            AccuracyWarning,
        )
    elif times[0] > 0 and _is_common(top == 0):
        first, fix = ("selected day", "Select more days")
        if times[0] <= start:
            first, fix = "day of the forecast", "A forecast's peak is the highest from then on"
        warn(
            f"Prevalence is highest on the first {first}, {times[0]:g}, so the true peak may have "
            f"come earlier and been higher than the one given. {fix}.",
            AccuracyWarning,
        )

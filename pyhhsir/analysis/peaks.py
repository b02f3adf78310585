"""Locate the peak of a curve between its saved times."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pyhhsir.errors import InputError


def find_peak(
    curves: xr.DataArray, smooth: bool, kinks: Sequence[float]
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the time and height of each curve's peak.

    They are the top of the parabola through the highest saved point and its two neighbours. A
    curve that is highest at either end peaks there, and one that is all NaN has no peak.
    A `smooth` curve, free of noise, is first filled in with a cubic spline. Nothing is fitted
    across `kinks`, the days on which the slope jumps, since it would overshoot there.
    """
    if "time" not in curves.dims:
        raise InputError("A peak needs the time dimension, which this selection has dropped.")
    time, height = xr.apply_ufunc(
        _peaks,
        curves,
        kwargs={"times": curves["time"].values, "smooth": smooth, "kinks": kinks},
        input_core_dims=[["time"]],
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[float, float],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )
    return time, height


def known_times(curves: np.ndarray) -> np.ndarray:
    """Tell at which times, along the last axis, the curves that have any values have them."""
    missing = np.isnan(curves)
    if np.array_equal(missing, np.broadcast_to(missing[..., :1], missing.shape)):
        return np.ones(curves.shape[-1], bool)
    missing = missing.reshape(-1, curves.shape[-1])
    missing = missing[~missing.all(axis=1)]
    if (missing != missing[:1]).any():
        raise InputError(
            "Some runs or groups of this result are missing (NaN) at times when others are not, "
            "as after where() on their values, or a join of different spans. Mask whole runs, "
            "groups or times, or compute the quantity first."
        )
    return ~missing.any(axis=0)


def _peaks(
    curves: np.ndarray, times: np.ndarray, smooth: bool, kinks: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    known = known_times(curves)
    curves, times = curves[..., known], times[known]
    kinks = [day for day in kinks if times.min() < day < times.max()]
    if smooth and not kinks and len(times) > 3:
        return _spline_vertex(curves, times)
    return _vertex(curves, times, kinks)


def _spline_vertex(curves: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy.interpolate import make_interp_spline

    order = np.argsort(times)
    spline = make_interp_spline(times[order], curves[..., order], axis=-1, check_finite=False)
    fine = np.interp(np.arange(0, len(times) - 0.9, 0.25), np.arange(len(times)), times[order])
    return _vertex(spline(fine), fine)


def _vertex(
    curves: np.ndarray, times: np.ndarray, kinks: Sequence[float] = ()
) -> tuple[np.ndarray, np.ndarray]:
    top = np.argmax(curves, axis=-1)[..., None]
    around = np.clip(top + np.array([-1, 0, 1]), 0, len(times) - 1)
    t0, t1, t2 = np.moveaxis(times[around], -1, 0)
    y0, y1, y2 = np.moveaxis(np.take_along_axis(curves, around, axis=-1), -1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        rise, fall = (y1 - y0) / (t1 - t0), (y2 - y1) / (t2 - t1)
        curvature = (fall - rise) / (t2 - t0)
        slope = rise + curvature * (t1 - t0)
        shift = -slope / (2 * curvature)
        inside = (curvature < 0) & (
            np.searchsorted(kinks, t0, "right") == np.searchsorted(kinks, t2)
        )
        time = np.where(inside, t1 + shift, t1)
        height = np.where(inside, y1 + slope * shift / 2, y1)
    return np.where(np.isnan(height), np.nan, time), height

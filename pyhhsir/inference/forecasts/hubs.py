"""A forecast's quantiles, in the columns of the forecast hubs."""

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.errors import InputError
from pyhhsir.inference.forecasts.reports import SERIES, WHEN, Record, reports_of
from pyhhsir.model.labels import AGE
from pyhhsir.model.scalars import whole_number
from pyhhsir.simulation.origin import likely_origins

LEVELS = (0.01, 0.025, *(n / 20 for n in range(1, 20)), 0.975, 0.99)


def forecast_quantiles(
    forecast: xr.Dataset,
    *,
    location: str = "all",
    target: str | None = None,
    interval: int | None = None,
) -> pd.DataFrame:
    """Return 23 quantiles of each count that a forecast predicts, as forecast hubs take them.

    The columns are `reference_date` (the last day of the data), `target`, `horizon` (in periods),
    `target_end_date`, `location`, `output_type`, `output_type_id` (the quantile) and `value`; and
    `age_group`, `household_size` and `scenario_id` where they apply. Without a `start_date`, the
    two dates are days from day 0.

    Args:
        forecast: What `forecast` on a fit or a posterior returned, or a comparison of several.
        location: The hub's code for the place.
        target: Its name for what is counted. By default one such as "wk inc case".
        interval: The days of each period, as 7 for weeks from daily data. By default the data's.
    """
    reported, record = reports_of(forecast)
    period = record.period if interval is None else whole_number("interval", interval)
    reported = _in_periods(reported, record, period)
    levels = reported.reset_coords(drop=True).quantile(LEVELS, "run", method="inverted_cdf")
    rows = levels.transpose(..., SERIES, WHEN, "quantile").to_dataframe("value").reset_index()
    length = {1: "day", 7: "wk"}.get(period, f"{period}d")
    table = pd.DataFrame(
        {
            "reference_date": _dates(forecast, record, rows[WHEN] * 0 + record.start),
            "target": target
            or f"{length} {'inc' if record.observed == 'incidence' else 'prev'} case",
            "horizon": np.rint((rows[WHEN] - record.start) / period).astype(int),
            "target_end_date": _dates(forecast, record, rows[WHEN]),
            "location": str(location),
        }
    )
    for dim, labels in record.groups.items():
        table["age_group" if dim == AGE else dim] = rows[SERIES].map(labels)
    if "scenario" in forecast.coords:
        table["scenario_id"] = rows["scenario"]
    return table.assign(
        output_type="quantile", output_type_id=rows["quantile"], value=rows["value"]
    )


def _in_periods(reported: xr.DataArray, record: Record, period: int) -> xr.DataArray:
    size, rest = divmod(period, record.period)
    ends = np.flatnonzero(np.rint(reported[WHEN] - record.start) % period == 0)
    if record.observed == "incidence" and not rest:
        sums = (
            reported.rolling({WHEN: size}).sum() if size <= reported.sizes[WHEN] else reported[:0]
        )
        reported, ends = sums, ends[ends >= size - 1]
    if rest or not len(ends):
        raise InputError(
            f"interval is {period}, but must be a multiple of the data's {record.period} days, and "
            "no longer than the forecast."
        )
    return reported.isel({WHEN: ends})


def _dates(forecast: xr.Dataset, record: Record, days: pd.Series) -> pd.Series:
    """Return the last date of a period, or that on which people are counted."""
    origins = likely_origins(forecast)
    if not origins or (day_0 := origins[0].model.start_date) is None:
        return days
    whole = np.ceil(days) - 1 if record.observed == "incidence" else np.floor(days)
    return (pd.Timestamp(day_0) + pd.to_timedelta(whole, "D")).dt.strftime("%Y-%m-%d")

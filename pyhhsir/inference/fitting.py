"""The entry point of calibration."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyhhsir.errors import AccuracyWarning, InputError, require_choice, warn
from pyhhsir.inference import likelihood as counting
from pyhhsir.inference import uncertainty
from pyhhsir.inference.observing import Observer
from pyhhsir.inference.outcome import Fit
from pyhhsir.inference.reading import read_data
from pyhhsir.inference.search import Optimum, Problem, search
from pyhhsir.inference.unknowns import REPORTING, read_unknowns
from pyhhsir.model.model import Model, arrays_of, require_model
from pyhhsir.model.scalars import number, whole_number

# Keeps the likelihood finite where a trial model expects nobody.
_LEAST_MEAN = 1e-9


def fit(
    model: Model,
    data: Any,
    parameters: Sequence[str] | str = ("transmission_rate",),
    *,
    observed: str,
    likelihood: str = "poisson",
    reporting: float = 1.0,
    interval: float | None = None,
    time_marks: str | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    starts: int = 5,
    seed: int = 0,
    **reading: Any,
) -> Fit:
    """Estimate parameters from observed counts, by maximum likelihood on the model's ODE.

    Args:
        model: Holds the other parameters, and the first guess.
        data: Counts of people by day, week or date, in total or by group, with any gaps: a file,
            DataFrame or Series that `read_observations` takes, or a DataArray. That of a result
            is read by its labels and units.
        parameters: What to estimate, out of "transmission_rate", "recovery_rate" (the mean, with
            the ratios between groups kept), "recovery_rate[AGE]", "infected" (the total on day
            0), "policy", "changes[N].policy", "changes[N].transmission_rate" and "reporting".
        observed: "incidence" (new infections in a period) or "prevalence" (people infected).
        likelihood: "poisson", or "negative-binomial", which also estimates a dispersion.
        reporting: The fraction of cases that the data count, or the first guess of it.
        interval: The days that a count of incidence covers, where the data do not show it.
        time_marks: Whether a time marks the "start" or the "end" of that period, likewise.
        bounds: (lowest, highest) for any of the parameters.
        starts: The number of searches.
        seed: Chooses where the searches after the first one start.
        **reading: Options of `read_observations`, such as `value`, the column of counts.

    Warns:
        AccuracyWarning: The data cannot tell parameters apart, or the search is in doubt.
    """
    require_choice("likelihood", likelihood, counting.LIKELIHOODS)
    if number(REPORTING, reporting, positive=True) > 1:
        raise InputError(f"reporting is {reporting}, but must be a fraction, at most 1.")
    unknowns = read_unknowns(require_model(model), parameters, bounds, reporting)
    names = [unknown.name for unknown in unknowns]
    if "infected" not in names and not arrays_of(model).infected.any():
        raise InputError('infected is 0 everywhere. Give the first cases, or estimate "infected".')
    table = read_data(
        data, model, observed=observed, interval=interval, time_marks=time_marks, **reading
    )
    observer = Observer(model, table, observed)
    seen = table["count"].notna().to_numpy()
    if seen.sum() < len(names):
        raise InputError(
            f"data has {seen.sum()} counts, too few to estimate {len(names)} parameters."
        )

    def trial(position: np.ndarray) -> tuple[Model, float, np.ndarray]:
        tried, fraction = model, reporting
        for unknown, coordinate in zip(unknowns, position, strict=True):
            tried = unknown.write(tried, unknown.from_search(coordinate))
            fraction = unknown.from_search(coordinate) if unknown.name == REPORTING else fraction
        return tried, fraction, fraction * observer.expect(tried) + _LEAST_MEAN

    counts = table["count"].to_numpy(float)[seen]
    problem = Problem(counts, lambda x: trial(x)[2][seen], unknowns, likelihood != "poisson")
    optima = search(problem, whole_number("starts", starts), whole_number("seed", seed, least=0))
    best = optima[0]
    covariance = uncertainty.covariance(problem, best)
    doubts = uncertainty.doubts(problem, optima, covariance)
    for doubt in doubts:
        warn(doubt, AccuracyWarning)

    fitted, fraction, expected = trial(best.position)
    if "date" in table and fitted.start_date is None:
        day_0 = table["date"].iloc[0] - pd.Timedelta(days=np.floor(table["day"].iloc[0]))
        fitted = fitted.replace(start_date=day_0)
    lower, upper = counting.count_range(expected, best.dispersion)
    return Fit(
        model=fitted,
        estimates=_estimates(problem, best, covariance),
        correlation=pd.DataFrame(uncertainty.correlation(covariance), names, names),
        predictions=table.assign(expected=expected, lower_95=lower, upper_95=upper),
        observed=observed,
        meaning=observer.meaning,
        likelihood=likelihood,
        log_likelihood=best.log_likelihood,
        reporting=fraction,
        notes=(*table.attrs["notes"], *doubts, *uncertainty.scatter_note(problem, best)),
    )


def _estimates(problem: Problem, best: Optimum, covariance: np.ndarray) -> pd.DataFrame:
    margins = uncertainty.Z_95 * np.sqrt(np.diag(covariance))
    rows = {
        unknown.name: [unknown.from_search(centre + sign * margin) for sign in (0, -1, 1)]
        for unknown, centre, margin in zip(problem.unknowns, best.position, margins, strict=True)
    }
    if problem.overdispersed:
        mean = problem.mean(best.position)
        limits = counting.dispersion_interval(problem.counts, mean, best.dispersion)
        rows["dispersion"] = [best.dispersion, *limits]
    columns = ["estimate", "lower_95", "upper_95"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")

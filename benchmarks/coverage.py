"""How often intervals and forecasts hold the truth, on exact outbreaks.

It takes most of an hour on one core, so it stands apart from the other benchmarks:

    python -m benchmarks.coverage [fits] [posteriors] [--case NAME]
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import pyhhsir as hh
from benchmarks.measuring import header, row
from benchmarks.outbreaks import SCHOOL

ALPHA, BETA = "transmission_rate", "recovery_rate"
AHEAD = 14
# Short chains, which keep the study affordable.
CHAINS = {"chains": 2, "draws": 400, "warmup": 75, "progress": False}
# One thread wastes the least on so small a filter. No result depends on it.
THREADS = 1

TOWN = hh.Model(
    ages=["0-17", "18-64", "65+"],
    household_sizes=[1, 2, 4],
    population=[[0, 425, 275], [75, 925, 500], [1075, 1590, 135]],
    infected={(1, "18-64"): 2, (2, "18-64"): 4, (4, "18-64"): 5},
    activity={"0-17": 12, "18-64": 9, "65+": 4},
    recovery_rate={"0-17": 0.25, "18-64": 0.2, "65+": 0.15},
    transmission_rate=0.3,
)


class Case(NamedTuple):
    model: hh.Model
    parameters: list[str]
    observed: str
    days: int
    early: int | None = None  # the last day of a posterior's data: for forecasts, before the peak
    outbreaks: int = 100  # for fits


CASES = {
    "paper": Case(hh.paper_model(), [ALPHA], "incidence", 100, early=10),
    "town": Case(TOWN, [ALPHA], "incidence", 120, early=20),
    "school": Case(SCHOOL, [ALPHA, BETA], "prevalence", 19, early=5),
    "school, β known": Case(SCHOOL, [ALPHA], "prevalence", 19, early=5, outbreaks=0),
    "school, all days": Case(SCHOOL, [ALPHA, BETA], "prevalence", 19, early=19, outbreaks=0),
    "school, first cases too": Case(SCHOOL, [ALPHA, BETA, "infected"], "prevalence", 19),
    "town of housemates": Case(
        TOWN.replace(household_mixing="housemates"), [ALPHA], "incidence", 80, outbreaks=40
    ),
}


def outbreaks(case: Case, count: int, noisy: bool) -> Iterator[xr.DataArray]:
    """Yield the daily counts of exact runs that reach a tenth of the people."""
    runs = hh.simulate(case.model, method="jump", runs=2 * count, days=case.days, seed=2024)
    major = np.flatnonzero((1 - runs.s.isel(time=-1)).mean(["household_size", "age"]) > 0.1)
    counts, random = getattr(runs.hhsir, case.observed)(counts=True), np.random.default_rng(1)
    for run in major[:count]:
        exact = counts.isel(run=run).round()
        yield exact.copy(data=random.poisson(exact)) if noisy else exact


def truth_of(case: Case, name: str) -> float:
    value = getattr(case.model, name)
    return float(value.sum() if name == "infected" else np.mean(value))


def report(labels: list[str], found: list[Any], truth: Any, bias_counts: bool = False) -> None:
    """Print how many intervals hold the truth, and their width against what the errors require."""
    estimate, lower, upper = np.transpose(found)
    errors = estimate - truth
    spread = np.sqrt(np.mean(errors**2)) if bias_counts else errors.std(ddof=1)
    held = np.count_nonzero((lower <= truth) & (truth <= upper))
    row(*labels, f"{held} of {len(found)}", f"{np.mean(upper - lower) / (2 * 1.96 * spread):.2f}")


def report_parameters(labels: list[str], case: Case, tables: list[pd.DataFrame]) -> None:
    for name in case.parameters:
        report([*labels, name], [t.loc[name].iloc[:3] for t in tables], truth_of(case, name))


def fits(name: str, case: Case) -> None:
    for intervals in ("bootstrap", "wald") if case.outbreaks else ():
        options = {"observed": case.observed, "intervals": intervals, "threads": THREADS}
        tables = [
            hh.fit(case.model, data, case.parameters, starts=1, seed=seed, **options).estimates
            for seed, data in enumerate(outbreaks(case, case.outbreaks, noisy=False))
        ]
        report_parameters([name, f"fit, {intervals}"], case, tables)


def posteriors(name: str, case: Case, count: int = 40) -> None:
    if case.early is None:
        return
    tables, totals, ranges = [], [], {"posterior": [], "fit": []}
    for seed, data in enumerate(outbreaks(case, count, noisy=True)):
        known = data.sel(time=slice(None, case.early))
        totals.append(float(data.sel(time=slice(case.early + 1, case.early + AHEAD)).sum()))
        options = {"observed": case.observed, "seed": seed, "threads": THREADS}
        posterior = hh.infer(case.model, known, case.parameters, **options, **CHAINS)
        tables.append(posterior.estimates)
        if case.early == case.days:
            continue
        fit = hh.fit(case.model, known, case.parameters, starts=1, **options)
        for kind, source in zip(ranges, (posterior, fit), strict=True):
            sums = source.forecast(AHEAD, runs=200, threads=THREADS).reported.sum(
                ["report_time", "series"]
            )
            ranges[kind].append(np.quantile(sums, [0.5, 0.025, 0.975]))
    report_parameters([name, "posterior"], case, tables)
    for kind, found in ranges.items() if case.early < case.days else ():
        labels = [name, f"forecast of a {kind}", "the counts of two weeks"]
        report(labels, found, np.array(totals), bias_counts=True)


def main() -> None:
    studies = {"fits": fits, "posteriors": posteriors}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.coverage", description=__doc__)
    parser.add_argument("studies", nargs="*", help="fits or posteriors; by default both.")
    parser.add_argument("--case", action="append", choices=CASES, help="By default all.")
    chosen = parser.parse_args()
    if unknown := set(chosen.studies) - set(studies):
        parser.error(f"no such study: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", hh.AccuracyWarning)
    header("Model", "Method", "Of", "Hold the truth", "Width / required")
    for study in chosen.studies or studies:
        for name in chosen.case or CASES:
            studies[study](name, CASES[name])


if __name__ == "__main__":
    main()

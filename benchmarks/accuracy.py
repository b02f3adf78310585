"""The methods against the exact process"""

import warnings

import numpy as np

import pyhhsir as hh
from benchmarks.measuring import header, row, workload

_RUNS = 10_000
_METHODS = ("jump", "leap", "sde", "sde-ito")


def run() -> None:
    _paper_model()
    print()
    with warnings.catch_warnings(action="ignore", category=hh.AccuracyWarning):
        _small_counts()


def _paper_model() -> None:
    header("Method", "Final size", "Peak day", "Peak height")
    for method in (*_METHODS, "ode"):
        accessor = workload(method=method, runs=_RUNS)().hhsir
        outcomes = (accessor.final_size(), accessor.peak_time(), accessor.peak_height())
        cells = [
            f"{x.mean():.{digits}f}" + (f" ± {x.std():.{digits}f}" if x.size > 1 else "")
            for x, digits in zip(outcomes, (4, 2, 4), strict=True)
        ]
        row(f"`{method}`", *cells)


def _small_counts() -> None:
    alike = {"recovery_rate": 0.125, "transmission_rate": 0.25}
    models = {
        (1, 5, 20): hh.Model(ages=["all"], household_sizes=[1], population=5000, **alike),
        (1, 5, 15, 30, 75): hh.paper_model(),
        (20, 54, 270): hh.Model(
            ages=range(9), household_sizes=range(1, 7), population=400, **alike
        ),
    }
    header("Groups", "First cases", *(f"`{method}`" for method in _METHODS))
    for numbers, model in models.items():
        occupied = np.flatnonzero(model.population)
        for cases in numbers:
            # Dealt out in turn, from the sixth occupied group: the paper's 30-55 in size 2.
            chosen = occupied[(5 + 7 * np.arange(cases)) % len(occupied)]
            infected = np.bincount(chosen, minlength=model.population.size)
            seeded = model.replace(
                infected=infected.reshape(model.population.shape), infected_households=None
            )
            row(len(occupied), cases, *(_outbreaks(seeded, method) for method in _METHODS))


def _outbreaks(model: hh.Model, method: str) -> str:
    accessor = workload(model, method=method, runs=2000, days=200)().hhsir
    major = accessor.final_size() > 0.2
    return f"{major.mean():.0%}, day {accessor.peak_time()[major].mean():.1f}"

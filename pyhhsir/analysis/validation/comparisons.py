"""The four comparisons."""

import dataclasses
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyhhsir.analysis import quantities
from pyhhsir.analysis.validation import verdicts
from pyhhsir.analysis.validation.verdicts import AGREES, FAULT, NOT_RUN, Crosscheck, Row
from pyhhsir.engines.machinery.streams import brownian_increments
from pyhhsir.engines.tables import unit_count
from pyhhsir.errors import AccuracyWarning, InputError, JuliaUnavailableError, SolverError
from pyhhsir.model.model import Model, require_model
from pyhhsir.model.scalars import whole_number
from pyhhsir.simulation.advice import TooSlowError
from pyhhsir.simulation.result import HOUSEHOLDS, PEOPLE
from pyhhsir.simulation.settings import SDE_METHODS, check_seed
from pyhhsir.simulation.simulate import simulate

_LEAST_RUNS = 20
_PATH_RUNS = 16
# The engines solve each step to different last digits, and the square roots near zero magnify that.
_PATH_TOLERANCE = 1e-6
_STEP_RUNS = 200
_NOISE_BYTES = 50_000_000
_JUMP_HOURS = 1 / 60


def crosscheck(
    model: Model,
    *,
    runs: int = 1000,
    days: float = 100.0,
    seed: int | None = None,
    dt: float = 0.1,
    save_every: float = 1.0,
) -> Crosscheck:
    """Check that a model's results do not hinge on the engine, method, step or calculus.

    It compares Julia with Python, path by path on the same noise; the SDE with the jump process,
    in distribution; dt with dt / 2, on the same Brownian paths; and Stratonovich with Itô. A
    comparison that cannot be made is reported as not run. The arguments are those of `simulate`.
    """
    runs = whole_number("runs", runs, least=_LEAST_RUNS)
    seed = check_seed(seed)
    settings = {"runs": runs, "days": days, "seed": seed, "dt": dt, "save_every": save_every}
    bench = _Bench(require_model(model), settings)
    bench.sample("sde")
    comparisons: dict[str, Callable[[str, _Bench], list[Row]]] = {
        "Julia vs Python": _engines,
        "SDE vs jump process": _jump_process,
        "dt vs dt/2": _half_step,
        "Stratonovich vs Itô": _calculus,
    }
    rows = []
    # The first ensemble has given every warning that the others would repeat.
    with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        for name, comparison in comparisons.items():
            try:
                rows += comparison(name, bench)
            except (JuliaUnavailableError, InputError) as reason:
                rows.append(Row(name, "all", NOT_RUN, note=str(reason)))
            except SolverError as failure:
                rows.append(Row(name, "all", FAULT, note=str(failure)))
    samples = pd.concat(bench.samples, names=["method", "run"]).reset_index()
    return Crosscheck(pd.DataFrame(rows), samples, seed)


@dataclasses.dataclass
class _Bench:
    """A model, its settings, and the outcomes of the methods that have run."""

    model: Model
    settings: dict[str, Any]
    samples: dict[str, pd.DataFrame] = dataclasses.field(default_factory=dict)

    def run(self, **settings: Any) -> xr.Dataset:
        return simulate(self.model, **{"engine": "python", **self.settings, **settings})

    def sample(self, method: str, **settings: Any) -> pd.DataFrame:
        if method not in self.samples:
            self.samples[method] = _outcomes(self.run(method=method, **settings))
        return self.samples[method]


def _outcomes(result: xr.Dataset) -> pd.DataFrame:
    measures = (quantities.final_size, quantities.peak_time, quantities.peak_height)
    return pd.DataFrame({measure.__name__: measure(result).values for measure in measures})


def _engines(name: str, bench: _Bench) -> list[Row]:
    rows = []
    for method in SDE_METHODS:
        julia, python = (
            bench.run(method=method, runs=_PATH_RUNS, engine=engine)[[*PEOPLE, *HOUSEHOLDS]]
            for engine in ("julia", "python")
        )
        gap = float(abs(julia.fillna(-1) - python.fillna(-1)).max().to_dataarray().max())
        verdict = AGREES if gap <= _PATH_TOLERANCE else FAULT
        quantity = f"largest gap, {method}"
        rows.append(Row(name, quantity, verdict, difference=gap, allowance=_PATH_TOLERANCE))
    return _advise(rows, "The engines should follow the same paths. Please report this.")


def _jump_process(name: str, bench: _Bench) -> list[Row]:
    # Another seed, so that the two ensembles are independent.
    seed, note = bench.settings["seed"] ^ 1, ""
    try:
        exact = bench.sample("jump", seed=seed, max_hours=_JUMP_HOURS)
    except TooSlowError:
        exact = bench.sample("leap", seed=seed)
        note = 'The exact process would take too long at this size, so "leap" stood in for it.'
    rows = verdicts.judge_means(name, bench.sample("sde"), exact, paired=False)
    rows += verdicts.judge_spreads(name, bench.sample("sde"), exact)
    rows = [row._replace(note=note) for row in rows]
    return _advise(rows, 'If counts are small, the SDE does not suit: use "jump" or "leap".')


def _half_step(name: str, bench: _Bench) -> list[Row]:
    dt, model = bench.settings["dt"], bench.model
    steps = 2 * round(bench.settings["days"] / dt)
    width = 2 * unit_count(model)
    runs = range(min(bench.settings["runs"], _STEP_RUNS))
    batch = max(_NOISE_BYTES // (8 * steps * width), 1)
    coarse, fine = [], []
    for first in runs[::batch]:
        some = runs[first : first + batch]
        halves = brownian_increments(bench.settings["seed"], some, steps, width, dt / 2)
        wholes = np.add(halves[:, ::2], halves[:, 1::2])
        coarse.append(_outcomes(bench.run(noise=wholes, runs=len(some))))
        fine.append(_outcomes(bench.run(noise=halves, runs=len(some), dt=dt / 2)))
    ours, theirs = (pd.concat(parts, ignore_index=True) for parts in (coarse, fine))
    return _advise(verdicts.judge_means(name, ours, theirs, paired=True), f"Lower dt from {dt:g}.")


def _calculus(name: str, bench: _Bench) -> list[Row]:
    rows = verdicts.judge_means(name, bench.sample("sde"), bench.sample("sde-ito"), paired=True)
    return _advise(rows, 'The two part where counts are small: use "jump" or "leap".')


def _advise(rows: list[Row], advice: str) -> list[Row]:
    """Add advice to the rows that are at fault."""
    return [
        row._replace(note=f"{row.note} {advice}".strip()) if row.verdict == FAULT else row
        for row in rows
    ]

"""The comparisons for the paper's households, whose SDE stands in for their jump process."""

import numpy as np
import pandas as pd

from pyhhsir.analysis.validation import verdicts
from pyhhsir.analysis.validation.bench import Bench, outcomes
from pyhhsir.analysis.validation.verdicts import AGREES, FAULT, Row
from pyhhsir.engines.machinery.streams import brownian_increments
from pyhhsir.engines.paths import variables_of
from pyhhsir.engines.scheme import noise_width
from pyhhsir.model.model import arrays_of
from pyhhsir.simulation.advice import TooSlowError
from pyhhsir.simulation.settings import SDE_METHODS

_PATH_RUNS = 16
# The engines solve each step to different last digits, and the square roots near zero magnify that.
_PATH_TOLERANCE = 1e-6
_STEP_RUNS = 200
_NOISE_BYTES = 50_000_000


def engines(name: str, bench: Bench) -> list[Row]:
    rows, names = [], list(variables_of(arrays_of(bench.model)))
    for method in SDE_METHODS:
        julia, python = (
            bench.run(method=method, runs=_PATH_RUNS, engine=engine)[names]
            for engine in ("julia", "python")
        )
        gap = float(abs(julia.fillna(-1) - python.fillna(-1)).max().to_dataarray().max())
        verdict = AGREES if gap <= _PATH_TOLERANCE else FAULT
        quantity = f"largest gap, {method}"
        rows.append(Row(name, quantity, verdict, difference=gap, allowance=_PATH_TOLERANCE))
    return verdicts.advise(rows, "The engines should follow the same paths. Please report this.")


def jump_process(name: str, bench: Bench) -> list[Row]:
    # Another seed, so that the two ensembles are independent.
    seed, note = bench.settings["seed"] ^ 1, ""
    try:
        exact = bench.sample("jump", seed=seed)
    except TooSlowError:
        exact = bench.sample("leap", seed=seed)
        note = 'The exact process would take too long at this size, so "leap" stood in for it.'
    rows = verdicts.judge_means(name, bench.sample("sde"), exact, paired=False)
    rows += verdicts.judge_spreads(name, bench.sample("sde"), exact)
    rows = [row._replace(note=note) for row in rows]
    return verdicts.advise(
        rows, 'If counts are small, the SDE does not suit: use "jump" or "leap".'
    )


def half_step(name: str, bench: Bench) -> list[Row]:
    dt, model = bench.settings["dt"], bench.model
    steps = 2 * round(bench.settings["days"] / dt)
    width = noise_width(arrays_of(model))
    runs = range(min(bench.settings["runs"], _STEP_RUNS))
    batch = max(_NOISE_BYTES // (8 * steps * width), 1)
    coarse, fine = [], []
    for first in runs[::batch]:
        some = runs[first : first + batch]
        halves = brownian_increments(bench.settings["seed"], some, steps, width, dt / 2)
        wholes = np.add(halves[:, ::2], halves[:, 1::2])
        coarse.append(outcomes(bench.run(noise=wholes, runs=len(some))))
        fine.append(outcomes(bench.run(noise=halves, runs=len(some), dt=dt / 2)))
    ours, theirs = (pd.concat(parts, ignore_index=True) for parts in (coarse, fine))
    return verdicts.advise(
        verdicts.judge_means(name, ours, theirs, paired=True), f"Lower dt from {dt:g}."
    )


def calculus(name: str, bench: Bench) -> list[Row]:
    rows = verdicts.judge_means(name, bench.sample("sde"), bench.sample("sde-ito"), paired=True)
    return verdicts.advise(rows, 'The two part where counts are small: use "jump" or "leap".')

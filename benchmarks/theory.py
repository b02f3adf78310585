"""The theory, on the homes of a young country"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import pyhhsir as hh
from benchmarks.measuring import header, result, seconds

_RUNS = 30


def run() -> None:
    header()
    model = _country()
    with warnings.catch_warnings(action="ignore", category=hh.AccuracyWarning):
        for function in (hh.r0, hh.growth_rate, hh.outbreak_probability, hh.final_size):
            (time,) = seconds(partial(function, model), repeats=2)
            result(f"`{function.__name__}`, {len(model.compositions):,} kinds of home", time, " s")
        expected = hh.final_size(model, "age")
    exact = hh.simulate(model, runs=_RUNS, days=600, save_every=600, seed=1).hhsir.final_size("age")
    result(
        "Largest gap to exact runs, final size by age", abs(exact.mean("run") - expected).max(), ""
    )
    result("Standard error of those runs", exact.std("run").max() / _RUNS**0.5, "")


def _country() -> hh.Model:
    """Homes of up to 20 people, of eight ages that differ in every parameter."""
    random, ages = np.random.default_rng(0), [f"{10 * n}-{10 * n + 9}" for n in range(8)]
    shares = np.exp(-0.3 * np.arange(len(ages)))
    sizes = np.minimum(1 + random.negative_binomial(3, 0.42, 6000), 20)
    homes = pd.DataFrame(random.multinomial(sizes, shares / shares.sum()), columns=ages)
    model = hh.Model(
        ages=ages,
        household_sizes=[1, 2, 3, 4, 5, "6+"],
        population=None,
        compositions=homes.assign(households=10),
        household_mixing="housemates",
        activity=[9, 13, 12, 11, 9, 7, 6, 4],
        scale_by_activity=True,
        transmission_rate=0.045,
        household_transmission_rate=0.25,
        recovery_rate=np.linspace(0.3, 0.12, len(ages)),
        susceptibility=[0.4, 0.4, 0.8, 0.85, 0.8, 0.8, 0.9, 0.75],
        latent_rate=0.3,
    )
    immune = model.population * np.linspace(0, 0.4, len(ages))
    return model.replace(immune=immune.round(), infected=(0.005 * model.population).round())

"""A year of daily values of α and ω, against none"""

import numpy as np
import pandas as pd

import pyhhsir as hh
from benchmarks.measuring import header, result, seconds, workload


def run() -> None:
    header()
    plain, days = hh.paper_model(), pd.RangeIndex(365, name="day")
    # Ripples too small to alter the epidemic, and with it the work.
    ripple = 1 - 0.01 * np.random.default_rng(1).random((2, len(days)))
    daily = plain.replace(
        transmission_rate=pd.Series(plain.transmission_rate * ripple[0], days),
        policy=pd.Series(ripple[1], days),
    )
    homes = {"households": None, "infected_households": None, "household_recovery_rate": None}
    real = [model.replace(household_mixing="housemates", **homes) for model in (plain, daily)]
    cases = [("", method, (plain, daily)) for method in ("sde", "jump", "leap", "ode")]
    cases += [(" for housemates", method, real) for method in ("jump", "ode")]
    for kind, method, models in cases:
        tasks = (workload(model, method=method, days=365, runs=200) for model in models)
        without, with_series = seconds(*tasks)
        result(f'"{method}"{kind} ({without:.2g} s without)', with_series / without, "×", most=1.5)

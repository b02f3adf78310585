"""Invent the study's case counts: python examples/study/make_cases.py"""

from pathlib import Path

import numpy as np
import pandas as pd

import pyhhsir as hh

FOLDER = Path(__file__).parent
TRANSMISSION_RATE, REPORTING, SEED = 0.038, 0.3, 1
WEEKS_KNOWN, WEEKS_LATER = 9, 8


def invent_cases() -> pd.Series:
    """Run one outbreak among housemates, and report each infection in its week or never."""
    town = hh.load_scenario(FOLDER / "town.toml").replace(transmission_rate=TRANSMISSION_RATE)
    weeks = WEEKS_KNOWN + WEEKS_LATER
    outbreak = hh.simulate(town, days=7 * weeks, save_every=7, runs=1, seed=SEED).isel(run=0)
    infections = (7 * outbreak.hhsir.incidence(counts=True)).dropna("time").round().astype(int)
    reported = np.random.default_rng(SEED).binomial(infections, REPORTING)
    sundays = pd.date_range(town.start_date, periods=weeks, freq="W", name="week_ending")
    return pd.Series(reported, sundays, name="cases")


if __name__ == "__main__":
    cases = invent_cases()
    cases[:WEEKS_KNOWN].to_csv(FOLDER / "cases.csv")
    cases[WEEKS_KNOWN:].to_csv(FOLDER / "later_cases.csv")

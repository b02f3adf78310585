"""A town's final sizes under restrictions, against those of a separate exact simulator."""

import numpy as np
import pandas as pd
import pytest

import pyhhsir as hh

AGES = ["0-17", "18-64", "65+"]
PEOPLE = [
    [0, 1700, 1100],
    [300, 3700, 2000],
    [1100, 2600, 350],
    [1900, 2400, 100],
    [1300, 1350, 100],
]
# Means of 100 runs for ω = 1, 0.9, ..., each with half a unit of its last digit.
RECORDED = {
    "within-size": [(0.84, 5e-3), (0.68, 5e-3), (0.26, 5e-3), (0.008, 5e-4), (0.003, 5e-4)],
    "housemates": [(0.84, 5e-3), (0.76, 5e-3), (0.62, 5e-3), (0.41, 5e-3), (0.05, 5e-3)],
}


def dealt_at_random():
    shuffle, homes = np.random.default_rng(1).permutation, []
    for size, people in enumerate(PEOPLE, 1):
        ages = shuffle(np.repeat(range(3), people)).reshape(-1, size)
        homes.append((ages[:, :, None] == range(3)).sum(axis=1))
    return pd.DataFrame(np.vstack(homes), columns=AGES)


@pytest.mark.parametrize("mixing", RECORDED)
def test_the_final_sizes(mixing):
    town = hh.Model(
        ages=AGES,
        household_sizes=range(1, 6),
        population=PEOPLE,
        infected={"18-64": [3, 7, 5, 4, 1]},
        activity=[12, 9, 4],
        recovery_rate=[0.25, 0.2, 0.15],
        transmission_rate=0.352,
    )
    if mixing == "housemates":
        town = town.replace(
            household_mixing=mixing, transmission_rate=0.3, compositions=dealt_at_random()
        )
    settings = {"method": "jump", "runs": 100, "days": 2000, "save_every": 2000, "seed": 1}
    for policy, (size, rounding) in zip((1, 0.9, 0.8, 0.7, 0.6), RECORDED[mixing], strict=True):
        sizes = hh.simulate(town.replace(policy=policy), **settings).hhsir.final_size()
        error = float(sizes.std()) * np.sqrt(2 / 100)
        assert float(sizes.mean()) == pytest.approx(size, abs=rounding + 3 * error), policy

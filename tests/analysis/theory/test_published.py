"""Numbers that others have published, from the files in ../shared/data."""

import numpy as np
import pandas as pd
import pytest

import pyhhsir as hh


@pytest.fixture(scope="module")
def pellis(shared_data):
    """The model of Pellis et al. (2020) for Britain, and their table of results."""
    homes = pd.read_csv(shared_data / "households" / "pellis2020_compositions.csv")
    homes = homes[homes.pop("country") == "GB"]
    model = hh.Model(
        ages=["adults", "children"],
        household_sizes=range(1, 9),
        population=None,
        compositions=homes.rename(columns={"share_of_households": "households"}),
        household_mixing="housemates",
        recovery_rate=1,
        public_assortativity=0,
    )
    results = pd.read_csv(shared_data / "households" / "pellis2020_gb_results.csv")
    assert len(results) == 15
    return [
        (
            model.replace(
                transmission_rate=row.Rg,
                household_transmission_rate=row.Rh,
                susceptibility={"children": row.psi},
            ),
            row,
        )
        for row in results.itertuples()
    ]


def test_r0_is_two_in_every_row_of_pellis_et_al(pellis):
    for model, row in pellis:
        assert hh.r0(model, period="fixed") == pytest.approx(2, abs=1e-5)
        assert hh.transmission_rate_for(model, r0=2, period="fixed") == pytest.approx(row.Rg, 1e-5)


def test_the_final_sizes_of_pellis_et_al(pellis):
    for model, row in pellis:
        assert hh.final_size(model, period="fixed") == pytest.approx(row.zAH, abs=1e-5)


def test_r_star_in_one_row_of_pellis_et_al(pellis):
    model, row = pellis[10]
    assert (round(row.Rh, 5), row.psi) == (1.09711, 2)
    assert hh.household_reproduction_number(model, period="fixed") == pytest.approx(
        3.0025, abs=5e-5
    )


@pytest.mark.parametrize("mixing", ["within-size", "housemates"])
def test_the_example_of_the_finalsize_package(shared_data, mixing):
    table = pd.read_csv(shared_data / "finalsize_example.csv", index_col="age")
    model = hh.Model(
        ages=list(table.index),
        household_sizes=[1],
        population=table["population"],
        susceptibility=table["susceptibility"],
        public_contacts=table[["c0", "c1", "c2"]].to_numpy() * table["population"].to_numpy(),
        transmission_rate=1.5,
        recovery_rate=1,
        household_mixing=mixing,
    )
    np.testing.assert_allclose(hh.final_size(model, "age"), table["p_infected_R0_1.5"], atol=1e-5)

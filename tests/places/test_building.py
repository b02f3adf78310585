import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import pyhhsir as hh

PEOPLE = {"0-14": 1900, "15-19": 600, "20-39": 2600, "40-64": 3100, "65+": 1800}
HOMES = {1: 1200, 2: 1400, 3: 650, 4: 520, "5+": 350}


def members(place):
    return pd.DataFrame({age: place[age].values for age in place.age.values})


def by_age(place):
    return place.population.sum("household_size").to_series().to_dict()


def misplaced(place, table):
    return abs(place.population.values - table.values).sum() / 2 / table.values.sum()


def test_margins_are_met_in_whole_homes_that_go_into_a_model():
    place = hh.build_population(PEOPLE, HOMES)
    assert by_age(place) == PEOPLE
    assert place.households.values.tolist() == list(HOMES.values())
    assert place.open_size_mean == pytest.approx(1970 / 350)
    assert not (place.compositions % 1).any()
    assert "estimate" in place.title
    with warnings.catch_warnings(action="error"):
        model = hh.Model(
            ages=place.age,
            household_sizes=place.household_size,
            household_mixing="housemates",
            recovery_rate=0.2,
            **place,
        )
    assert model.compositions["households"].sum() == 4120
    xr.testing.assert_identical(place, hh.build_population(pd.Series(PEOPLE), pd.Series(HOMES)))


@settings(max_examples=25)
@given(
    starts=st.sets(st.integers(1, 95), min_size=1, max_size=8),
    size_starts=st.sets(st.integers(2, 12), max_size=6),
    total=st.sampled_from([7, 40, 1000, 10**9]),
    seed=st.integers(0, 1000),
)
def test_margins_of_any_real_homes_are_met(starts, size_starts, total, seed):
    """Homes of any sizes and ages, however unlike Britain's, give margins that can be met."""
    random = np.random.default_rng(seed)
    lows, smallest = [0, *sorted(starts)], [1, *sorted(size_starts)]
    ages = [f"{a}-{b - 1}" for a, b in pairwise(lows)] + [f"{lows[-1]}+"]
    classes = [f"{a}-{b - 1}" for a, b in pairwise(smallest)]
    assume(lows[-1] >= 21)
    adult = np.array([*lows[1:], 200]) > 21
    sizes = random.integers(1, 14, 7)
    shares = random.dirichlet(np.full(len(ages), 0.3))
    homes = np.array([random.multinomial(size - 1, shares) for size in sizes])
    homes[range(7), random.choice(np.flatnonzero(adult), 7)] += 1
    counts = random.multinomial(total, np.full(7, 1 / 7))
    in_class = np.bincount(np.digitize(sizes, smallest) - 1, counts, len(smallest))
    people = dict(zip(ages, counts @ homes, strict=True))
    by_size = dict(zip([*classes, f"{smallest[-1]}+"], in_class, strict=True))

    place = hh.build_population(people, by_size, mean_size=counts @ sizes / total)
    assert list(by_age(place).values()) == list(people.values())
    built = members(place)
    found = np.digitize(built.sum(axis=1), smallest) - 1
    np.testing.assert_array_equal(np.bincount(found, place.compositions, len(smallest)), in_class)
    assert built.loc[:, np.array([*lows[1:], 200]) > 18].any(axis=1).all()


def test_ages_may_be_single_years_or_the_starts_of_bands():
    starts = dict(zip([0, 15, 20, 40, 65], PEOPLE.values(), strict=True))
    xr.testing.assert_equal(hh.build_population(starts, HOMES), hh.build_population(PEOPLE, HOMES))
    place = hh.build_population(pd.Series([100] * 100), HOMES, ages=["0-17", "18+"])
    assert by_age(place) == {"0-17": 1800, "18+": 8200}


def test_wider_groups_come_in_the_order_asked_for():
    place = hh.build_population(PEOPLE, HOMES, ages=["20+", "0-19"], household_sizes=[1, 2, "3+"])
    assert by_age(place) == {"20+": 7500, "0-19": 2500}
    assert place.households.values.tolist() == [1200, 1400, 1520]
    assert (place["20+"] > 0).all()


@pytest.mark.parametrize("whole", [1, 100])
@pytest.mark.parametrize("mean", [None, 2.3, 2.6])
def test_coarse_shares_with_or_without_a_mean(whole, mean):
    shares = np.array([0.3, 0.48, 0.19, 0.03])
    coarse = pd.Series(shares * whole, ["1", "2-3", "4-5", "6+"])
    homes = hh.build_population(PEOPLE, coarse, mean_size=mean).households.values
    np.testing.assert_allclose(
        np.add.reduceat(homes, [0, 1, 3, 5]) / homes.sum(), shares, atol=5e-4
    )
    assert 10_000 / homes.sum() == pytest.approx(mean or 2.45, abs=0.001 if mean else 0.1)


def test_fractions_of_people_are_kept_unless_a_town_is_asked_for():
    thousands, homes = pd.Series(PEOPLE) / 1000, pd.Series(HOMES) / 1000
    assert by_age(hh.build_population(thousands, homes)) == pytest.approx(thousands.to_dict())
    town = hh.build_population(thousands, homes, people=777)
    assert town.population.sum() == 777
    assert not (town.compositions % 1).any()


@pytest.mark.parametrize("factor", [0.96, 1.05])
def test_margins_that_disagree_a_little_keep_the_people(factor):
    homes = pd.Series({1: 1000, 2: 1500, 4: 1500})
    with pytest.warns(hh.DataWarning, match="people are kept, and the homes scaled"):
        place = hh.build_population(PEOPLE, homes * factor)
    assert by_age(place) == PEOPLE
    assert place.households.values.tolist() == homes.tolist()


def test_a_surplus_of_people_is_not_hidden_in_a_few_huge_homes():
    homes = {1: 1140, "2-3": 1880, "4-5": 660, "6+": 85}  # Britain's classes, for 8,800 people
    with pytest.warns(hh.DataWarning, match="homes scaled"):
        assert hh.build_population(PEOPLE, homes).open_size_mean < 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"households_by_size": pd.Series(HOMES) * 2}, "more than 10% apart"),
        ({"households_by_size": pd.Series(HOMES) * 0.7}, "more than 10% apart"),
        ({"households_by_size": {1: 0, 2: 0}}, "only zeros"),
        ({"households_by_size": {1: 100, 2: -5}}, "0 or more"),
        ({"households_by_size": {"1-3": 3000, "3+": 700}}, "overlap"),
        ({"households_by_size": {1: 9000, 2: 500}}, "every home needs one"),
        ({"mean_size": 1.5}, "allow 2.37 to"),
        ({"people_by_age": {"0-9": 2000, "20+": 8000}}, "leave out the years"),
        ({"people_by_age": {"young": 2000, "old": 8000}}, "no range of years"),
        ({"people_by_age": {"0-19": 20, "20+": 80}, "households_by_size": {3: 1}}, "people=20"),
        ({"ages": ["0-17", "18+"]}, "band 15-19"),
        ({"household_sizes": [1, 2, 3, 4]}, "homes of 5, 6, "),
        ({"homes": pd.DataFrame({"0-19": [1], "20-64": [2]})}, "nobody aged '65"),
        ({"people": 0}, "people is 0"),
        ({"people": 10**15}, "limit"),
    ],
)
def test_bad_margins_are_refused(arguments, message):
    with pytest.raises(hh.InputError, match=message):
        hh.build_population(**{"people_by_age": PEOPLE, "households_by_size": HOMES} | arguments)


def test_other_homes_to_start_from_come_back_if_they_meet_the_margins():
    own = pd.DataFrame(
        {"adults": [1, 2, 1, 3, 1], "children": [0, 0, 1, 0, 2], "households": [50, 10, 40, 25, 5]}
    )
    for homes in (own, hh.read_households(own, ages=["adults", "children"])):
        place = hh.build_population(
            {"children": 50, "adults": 190}, {1: 50, "2-3": 80}, homes=homes
        )
        built = members(place).assign(households=place.compositions.values)[list(own)]
        assert sorted(built.values.tolist()) == sorted(own.values.tolist())


def test_files_as_published_in_python_and_in_a_scenario(write):
    ages = write(
        "Population by age, mid-year\n\nAge;Persons\nAll ages;10 000\n0 to 14;1 900\n15 to 19;600\n"
        "20 to 39;2 600\n40 to 64;3 100\n65 and over;1 800\n",
        "ages.csv",
    )
    sizes = write(
        "Household size,2011,2021\n1 person,9,1200\n2-3 persons,9,2050\n4 or more persons,9,870\n"
        "Total,27,4120\n",
        "sizes.csv",
    )
    place = hh.build_population(ages, sizes, size_options={"value": "2021"})
    xr.testing.assert_equal(place, hh.build_population(PEOPLE, {1: 1200, "2-3": 2050, "4+": 870}))
    assert place.people_source.endswith("ages.csv")
    scenario = write(
        "format_version = 2\n[model]\nrecovery_rate = 0.2\n[model.population]\n"
        'people_by_age = "ages.csv"\nhouseholds_by_size = "sizes.csv"\n'
        'size_options = { value = "2021" }\n',
        "town.toml",
    )
    np.testing.assert_array_equal(hh.load_scenario(scenario).population, place.population)


def test_the_uk_sample_is_rebuilt_from_its_margins(shared_data):
    real = hh.read_households(shared_data / "census" / "baseline_household_demographics.csv")
    place = hh.build_population(real.population.sum("household_size"), real.households)
    assert misplaced(place, real.population) < 0.005
    # Who lives with whom survives the thinning: about as many homes hold each age.
    assert abs(place.households_by_group / real.households_by_group).median() == pytest.approx(
        1, abs=0.03
    )

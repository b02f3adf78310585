import pytest

import pyhhsir as hh

AGES = ["0-17", "18+"]
BY_HOUSEHOLD = "id,0-4,5-17,18+\nA,0,0,1\nB,1,1,1\nC,0,0,4\nD,0,1,0\nTotal,1,2,6\n"
BY_PERSON = "hh_id,age\n7,17.9\n007,40\nB,3\nB,18\nB,9\nC,30\nC,31\nC,60-69\nC,99\n"


@pytest.mark.parametrize("content", [BY_HOUSEHOLD, BY_PERSON])
def test_people_and_households_are_counted_exactly(write, content):
    counts = hh.read_households(write(content), ages=AGES, household_sizes=[1, 2, "3+"])
    model = hh.Model(
        ages=counts.age, household_sizes=counts.household_size, recovery_rate=0.2, **counts
    )
    assert model.population.values.tolist() == [[1, 1], [0, 0], [2, 5]]
    assert model.households.values.tolist() == [2, 0, 2]
    assert model.households_by_group.values.tolist() == [[1, 1], [0, 0], [1, 2]]
    assert model.open_size_mean == 3.5


def test_weights_are_used_only_when_named(write):
    path = write("0-17,18+,count\n1,2,10\n0,1,2.5\n")
    with pytest.raises(hh.InputError, match="give its name as weight"):
        hh.read_households(path)
    counts = hh.read_households(path, weight="count")
    assert counts.households.to_series().to_dict() == {1: 2.5, 3: 10}
    assert counts.population.values.tolist() == [[0, 2.5], [10, 20]]


def test_empty_households_are_counted_and_left_out(write):
    with pytest.warns(hh.DataWarning, match="2 households of nobody"):
        counts = hh.read_households(write("0-17,18+\n0,0\n0,1\n0,0\n"))
    assert counts.households.values.tolist() == [1]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (BY_PERSON, {}, "Say how to group them"),
        (BY_PERSON, {"ages": ["0-17", "18-64"]}, "line 9: 'age' is '60-69'"),
        (BY_PERSON, {"ages": [0, 18, 65]}, "single years with gaps"),
        (BY_PERSON + "C,999\n", {"ages": AGES}, "line 11: 'age' is '999'"),
        (BY_PERSON + ",20\n", {"ages": AGES}, "line 11.*needs a household"),
        (BY_HOUSEHOLD, {"household_sizes": [1, 2, 3]}, "line 4: the household has 4 members"),
        ("hh_id,age,hh_size\n1,30,2\n", {"ages": AGES}, "is '2', but 1 members are listed"),
        ("0-17,18+\n1,0.5\n", {}, "whole number of people"),
        ("0-17,18+\n2,3\n2,2\n3,2\n7,7\n", {}, "line 5.*adds up the others"),
        ("1,0,2\n0,1,1\n", {}, "needs a header"),
        ("kids,adults,cars\n1,2,1\n", {}, "list them as ages"),
        ("size,0-17,18+\n1,10,900\n", {}, "read it as a population"),
    ],
)
def test_faults_are_named(write, content, options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.read_households(write(content), **options)


def test_the_census_sample_runs_from_its_file_to_an_ensemble(shared_data):
    counts = hh.read_households(shared_data / "census/baseline_household_demographics.csv")
    published = hh.read_population(shared_data / "census/uk2011_persons_by_size_and_age.csv")
    assert counts.population.equals(published)
    assert counts.households.values.tolist() == [3045, 3446, 1568, 1302, 474, 165]
    assert counts.age.values.tolist()[::4] == ["0-9", "40-49", "80+"]

    model = hh.Model(
        ages=counts.age,
        household_sizes=counts.household_size,
        recovery_rate=0.1,
        infected=0.02 * counts.population,
        **counts,
    )
    result = hh.simulate(model, runs=8, seed=1, engine="python")
    assert (result.sizes["run"], result.sizes["age"], result.sizes["household_size"]) == (8, 9, 6)
    assert (result.hhsir.final_size() > 0.5).all()


def test_a_list_says_who_lives_with_whom_and_can_be_scaled(write):
    counts = hh.read_households(write(BY_PERSON), ages=AGES)
    labels = {"ages": counts.age, "household_sizes": counts.household_size}
    model = hh.Model(**labels, recovery_rate=0.2, household_mixing="housemates", **counts * 10)
    assert model.compositions.values.tolist() == [[0, 1, 10], [0, 4, 10], [1, 0, 10], [2, 1, 10]]
    assert hh.read_households(model.compositions).equals(counts * 10)


def test_a_selection_of_sizes_still_makes_the_papers_model(write):
    counts = hh.read_households(write(BY_PERSON), ages=AGES).sel(household_size=[1, 3])
    labels = {"ages": counts.age, "household_sizes": counts.household_size}
    assert hh.Model(**labels, recovery_rate=0.2, **counts).population.sum() == 5
    with pytest.raises(hh.InputError, match="homes of 4 people"):
        hh.Model(**labels, recovery_rate=0.2, household_mixing="housemates", **counts)


def test_columns_of_other_names_and_one_region(write):
    path = write("family_ID,Alter,Land\n1,5,N\n1,30,N\n1,44,S\n")
    options = {"columns": {"household_id": "family_ID", "age": "Alter"}, "select": {"Land": "N"}}
    assert hh.read_households(path, ages=AGES, **options).population.values.tolist() == [[1, 1]]
    turned = {"family_ID": "household_id", "Alter": "age"}
    assert hh.read_households(path, ages=AGES, columns=turned).household_size == 3

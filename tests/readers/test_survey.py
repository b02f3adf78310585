import io
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyhhsir as hh
from pyhhsir.data.polymod_means import country_means

pytestmark = pytest.mark.filterwarnings("ignore::pyhhsir.DataWarning")

CASES = Path(__file__).with_name("cases")
GROUPS = {"ages": ["0-17", "18+"], "household_sizes": [1, "2+"]}
PEOPLE = """\
part_id,hh_id,part_age,hh_size,country
1,A,5,3,Peru
2,A,34,3,Peru
x3,B,70,1,Peru
4,C,40,2,Chile
"""
CONTACTS = """\
part_id,cnt_home,phys_contact,duration_multi
1,FALSE,1,3
1,TRUE,1,5
1,FALSE,2,1
2.0,0,2,4
2,0,1,2
2,0,1,5
4,0,1,4
"""


@pytest.fixture
def survey(write):
    def read(people=PEOPLE, contacts=CONTACTS, **options):
        files = write(people, "people.csv"), write(contacts, "contacts.csv")
        return hh.survey_activity(*files, **GROUPS | options)

    return read


@pytest.mark.parametrize(
    ("options", "child", "adults"),
    [
        ({}, 2, 2),
        ({"country": "PERU"}, 2, 3),
        ({"physical": True}, 1, 1.5),
        ({"physical": False}, 1, 0.5),
        ({"min_minutes": 5}, 1, 2),
        ({"min_minutes": 15}, 1, 1.5),
        ({"min_minutes": 240}, 0, 0.5),
    ],
)
def test_means_of_contacts_away_from_home(survey, options, child, adults):
    np.testing.assert_array_equal(survey(**options).activity, [[np.nan, 0], [child, adults]])


def test_empty_groups_are_warned_of_or_filled(survey):
    with pytest.warns(hh.DataWarning, match="nobody took part: household size 1, age 0-17"):
        assert survey().participants.values.tolist() == [[0, 1], [1, 2]]
    assert survey(fill="age").activity.values.tolist() == [[2, 0], [2, 2]]
    assert survey(fill=7).activity.values.tolist() == [[7, 0], [2, 2]]


def test_sizes_and_countries_from_a_third_file(survey):
    people = pd.read_csv(io.StringIO(PEOPLE))
    homes = people[["hh_id", "hh_size", "country"]].drop_duplicates()[::-1]
    without = people.drop(columns=["hh_size", "country"]).to_csv(index=False)
    assert survey(without, households=homes, country="Peru").equals(survey(country="Peru"))
    with pytest.raises(hh.InputError, match="give that file as households"):
        survey(without)


def test_an_age_range_counts_where_one_group_holds_it(survey):
    people = (
        "part_id,part_age_exact,part_age_est_min,part_age_est_max,hh_size\n"
        "1,5,20,29,2\n2,,20,29,2\n4,NA,15,19,2\n"
    )
    result = survey(people)
    assert result.participants.values.tolist() == [[0, 0], [1, 1]]
    assert result.left_out == "1 participants whose age is a range that no one group holds"


def test_rows_left_out_are_counted_and_reported(survey):
    people = PEOPLE + "5,D,,2,Peru\n6,E,999,2,Peru\n7,F,30,0,Peru\n"
    with pytest.warns(hh.DataWarning, match="2 participants whose age is missing"):
        result = survey(people, CONTACTS + "9,0,1,1\n1,,1,1\n5,0,1,1\n")
    assert (result.participants_left_out, result.contacts_left_out) == (3, 2)
    assert result.equals(survey())


def test_a_country_spelled_two_ways_is_reported(survey):
    assert "'Peru (rural)'" in survey(PEOPLE + "5,D,9,2,Peru (rural)\n", country="Peru").left_out


def test_a_diary_of_two_days_gives_contacts_a_day():
    files = [CASES / f"two_days_{part}.csv" for part in ("participants", "contacts")]
    assert hh.survey_activity(*files, ages=["18+"], household_sizes=[2]).activity == 1


@pytest.mark.parametrize("day", ["sday_id", "dayofweek"])
def test_a_day_spent_at_home_counts_and_a_day_without_rows_is_asked_about(survey, day):
    contacts = f"part_id,cnt_home,{day}\n1,0,1\n1,0,1\n1,1,2\n2,0,1\n"
    with pytest.warns(hh.DataWarning, match="1 of them have contacts on fewer.*diary_days=2"):
        assert survey(contacts=contacts).activity[1].values.tolist() == [1, 0.5]
    assert survey(contacts=contacts, diary_days=2).activity[1].values.tolist() == [1, 0.25]


WAVES = "ID,Welle,part_age,hh_size\n1,1,,2\n1,2,30,2\n1,3,30,2\n2,2,40,2\n"


@pytest.mark.parametrize(
    ("contacts", "select", "mean"),
    [
        ("ID,Welle,cnt_home\n1,1,0\n1,1,0\n1,2,0\n2,2,0\n2,2,0\n", {}, (3 / 3 + 2) / 2),
        ("ID,Welle,cnt_home\n1,1,0\n1,1,0\n1,2,0\n2,2,0\n2,2,0\n", {"Welle": [2, 3]}, 1.25),
        ("ID,Welle,Tag,cnt_home\n1,1,1,0\n1,1,2,0\n2,2,1,0\n2,2,2,0\n", {}, (2 / 4 + 1) / 2),
        ("ID,cnt_home\n1,0\n1,0\n1,0\n2,0\n2,0\n", {}, 1.5),
    ],
)
def test_a_participant_with_a_row_for_each_wave(survey, contacts, select, mean):
    columns = {"part_id": "ID", "wave": "Welle"} | ({"day": "Tag"} if "Tag" in contacts else {})
    result = survey(WAVES, contacts, columns=columns, select=select)
    assert (result.activity[1, 1], result.participants[1, 1]) == (mean, 2)


def test_waves_cannot_be_chosen_if_contacts_do_not_name_theirs(survey):
    columns = {"part_id": "ID", "wave": "Welle"}
    with pytest.raises(hh.InputError, match="do not both say"):
        survey(WAVES, "ID,cnt_home\n1,0\n", columns=columns, select={"wave": 2})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"contacts": "part_id,cnt_home,phys_contact\n1,0,\n", "physical": True},
            "phys_contact is",
        ),
        ({"contacts": "part_id,cnt_home\n1,0\n", "min_minutes": 5}, "no column 'duration_multi'"),
        ({"contacts": "part_id,cnt_home\n1,1\n1,\n"}, "cnt_home is empty"),
        ({"contacts": "part_id,cnt_home\n1,maybe\n"}, "line 2: 'cnt_home' is 'maybe'"),
        ({"contacts": "part_id,cnt_home\nP1,0\n"}, "belong together"),
        ({"people": PEOPLE + "1,D,9,2,Peru\n"}, "line 6: 'part_id' is '1'"),
        ({"country": "Pero"}, "has 'Chile', 'Peru'"),
        ({"min_minutes": 10}, "0, 5, 15, 60, 240"),
        ({"ages": ["0-18", "18+"]}, "overlap"),
        ({"ages": ["young", "old"]}, "no range of years"),
        ({"ages": ["90+"]}, "no participant in the groups"),
        ({"fill": "mean"}, "fill is 'mean'"),
    ],
)
def test_faults_are_named(survey, arguments, message):
    with pytest.raises(hh.InputError, match=message):
        survey(**arguments)


def test_shipped_germany_is_the_papers_table_transposed(paper):
    with pytest.warns(hh.DataWarning, match=r"household size 4, age 56\+ \(4\)"):
        germany = hh.polymod_activity("DE", physical=True, min_minutes=15)
    printed = paper.activity.values.T
    # The paper prints 0 for its empty group, and rounds one value to a single decimal.
    np.testing.assert_allclose(germany.activity.values.flat[1:], printed.flat[1:], atol=0.035)
    assert germany.activity.sel(household_size=2).values[[0, 3]].round(3).tolist() == [4.704, 1.497]


def test_shipped_means_hold_everybody_with_an_age():
    countries = ["BE", "FI", "DE", "IT", "LU", "the Netherlands", "Poland", "UK"]
    whole = [hh.polymod_activity(c, ages=["0+"], household_sizes=["1+"]) for c in countries]
    assert sum(table.participants.item() for table in whole) == 7290 - 65


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"country": "Germny"}, "Did you mean 'Germany'"),
        ({"ages": ["0-11", "12+"]}, "cannot give age 0-11"),
        ({"ages": ["0-79", "80-89"]}, "cannot give age 80-89"),
        ({"household_sizes": [1, 7]}, "cannot give household size 7"),
        ({"physical": False}, "use survey_activity"),
        ({"min_minutes": 5}, "0, 15, 60"),
    ],
)
def test_what_the_shipped_means_cannot_give(arguments, message):
    with pytest.raises(hh.InputError, match=message):
        hh.polymod_activity(**{"country": "Italy"} | arguments)


def test_the_polymod_files_give_the_shipped_germany(shared_data, paper):
    files = shared_data / "polymod/participants.csv", shared_data / "polymod/contacts.csv"
    choice = {"country": "Germany", "physical": True, "min_minutes": 15}
    with pytest.warns(hh.DataWarning, match=r"household size 4, age 56\+ \(4\)"):
        result = hh.survey_activity(*files, ages=paper.ages, household_sizes=[1, 2, 3, 4], **choice)
    assert result.equals(hh.polymod_activity(**choice))
    assert result.activity.sel(household_size=4, age="56+") == 5.5


def test_the_shipped_means_can_be_recomputed(shared_data):
    people = pd.read_csv(shared_data / "polymod/participants.csv").query("country == 'Poland'")
    contacts = pd.read_csv(shared_data / "polymod/contacts.csv")
    fresh = country_means(people, contacts[contacts.part_id.isin(people.part_id)], "Poland")
    with resources.files("pyhhsir.data").joinpath("polymod.csv").open() as file:
        shipped = pd.read_csv(file, comment="#", index_col=[0, 1, 2]).loc["Poland"]
    pd.testing.assert_frame_equal(fresh, shipped, check_index_type=False)


@pytest.mark.parametrize(("name", "placed"), [("peru2011", 588), ("china2017", 965 - 31)])
def test_other_surveys_agree_with_a_plain_count(shared_data, name, placed):
    files = [shared_data / f"surveys/{name}_{part}.csv" for part in ("participants", "contacts")]
    result = hh.survey_activity(*files, **GROUPS)
    people, contacts = (pd.read_csv(file, encoding="latin-1", dtype=str) for file in files)
    away = contacts.query("cnt_home == 'FALSE'").part_id.isin(
        people.query("hh_size != '0'").part_id
    )
    assert result.participants.sum() == placed
    assert (result.activity * result.participants).sum() == pytest.approx(away.sum())

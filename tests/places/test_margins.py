"""Margins in the shapes in which statistics offices publish them. The numbers are invented."""

import pytest

import pyhhsir as hh

AGES = {"0-14": 2000, "15-64": 6000, "65+": 2000}
HOMES = {1: 1200, 2: 1400, "3+": 1500}
pytestmark = pytest.mark.filterwarnings("error::pyhhsir.DataWarning")


def margins(people=AGES, homes=HOMES, **options):
    place = hh.build_population(people, homes, ages=list(AGES), **options)
    return place.population.sum("household_size").values.tolist(), place.households.values.tolist()


RIGHT = list(AGES.values()), list(HOMES.values())


@pytest.mark.parametrize(
    "content",
    [
        "Âge;Hommes;Femmes;Ensemble\n0 à 14 ans;1 000;1 000;2 000\n15 à 64 ans;3 000;3 000;6 000\n"
        "65 ans ou plus;1 000;1 000;2 000\nEnsemble;5 000;5 000;10 000\n",
        "Location,AgeGrp,PopMale,PopFemale\nX,0-14,900,1100\nX,15-64,3000,3000\nX,65+,800,1200\n",
        "Alter;Anzahl\nunter 15 Jahre;2000\n15 bis unter 65 Jahre;6000\n65 Jahre und mehr;2000\n"
        "__________\n(C)opyright Amt\nStand: 2022\n",
        "Area,Sex,Age,Kind,Value\nX,Both Sexes,0 - 14,a,2000\nX,Both Sexes,15 - 64,a,6000\n"
        "X,Both Sexes,65 +,a,2000\nX,Male,65 +,a,900\n\nfootnoteSeqID,Footnote\n1,De jure.\n",
    ],
)
def test_people_by_age(write, content):
    assert margins(people=write(content)) == RIGHT


@pytest.mark.parametrize(
    "content",
    [
        'TS017\n"Population :",All households\n"Units :",Households\n\nHousehold size,York\n\n'
        "Total: All household spaces,4100\n0 people in household,0\n1 person in household,1200\n"
        "2 people in household,1400\n3 or more people in household,1500\n\nRecords were swapped.\n",
        "geography,Household size: 0 people in household,Household size: 1 person in household,"
        "Household size: 2 people in household,Household size: 3 or more people in household\n"
        "York,0,1200,1400,1500\n",
        "N_PERSON (Labels),1 person,2 persons,3 persons or more\nX,1200,1400,1500\n",
        "Label,Estimate,Margin of Error\nTotal:,4100,9\n1-person household,1200,5\n"
        "2-person household,1400,5\n3-or-more-person household,1500,5\n",
    ],
)
def test_homes_by_size(write, content):
    assert margins(homes=write(content)) == RIGHT


def test_percent_signs(write):
    shares = margins(homes={1: 29.1, 2: 34.5, "3+": 36.4})
    assert margins(homes={1: "29.1%", 2: "34.5%", "3+": "36.4%"}) == shares
    assert margins(homes=write("Taille;Part\n1;29,1 %\n2;34,5 %\n3 ou plus;36,4 %\n")) == shares


def test_the_homes_say_how_many_people_shares_stand_for():
    shares = {"0-14": "20%", "15-64": "60%", "65+": "20%"}
    assert margins(people=shares, mean_size=10_000 / 4100) == RIGHT


def test_rows_that_are_no_groups_are_left_out_and_named(write):
    path = write(
        "Label,Total\nAGE,\nUnder 15 years,2000\n15 to 64 years,6000\n65 years and over,2000\n"
        "18 years and over,7600\nMedian age,38.5\n"
    )
    with pytest.warns(hh.DataWarning, match="left out") as notes:
        assert margins(people=path) == RIGHT
    assert ["Median" in str(n.message) for n in notes] == [True, False]
    assert "'18+'" in str(notes[1].message)


def test_a_name_that_could_be_a_group_is_not_left_out():
    with pytest.raises(hh.InputError, match="'Infants'"):
        margins(people={"Infants": 100, "1-14": 1900, "15-64": 6000, "65+": 2000})
    with pytest.raises(hh.InputError, match="'Living alone'"):
        margins(homes={"Living alone": 1200, 2: 1400, 3: 900, "4+": 600})

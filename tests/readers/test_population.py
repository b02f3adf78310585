from pathlib import Path

import numpy as np
import pytest

import pyhhsir as hh
from pyhhsir.data.population import read_parameter
from pyhhsir.data.tables.bands import parse_band


@pytest.mark.parametrize(
    "content",
    [
        "household_size,5-9,10+\n1,1,2\n2,3,4\n",
        "10+,household_size,5-9\n4,2,3\n2,1,1\n",
        "age,2,1\n5-9,3,1\n10+,4,2\n",
        ",1 person,2 people\n5 to 9,1,3\n10 and over,2,4\n",
        ",a_5_9,a_10_plus\n1,1,2\n2,3,4\n",
        "year,people,Age group,hh_size\n2021,4,10+,2\n2021,1,5-9,1\n2021,2,10+,1\n2021,3,5-9,2\n",
    ],
)
def test_layouts_are_matched_by_name(write, content):
    population = hh.read_population(write(content), ages=["5–9", "10+"])
    assert population.dims == ("household_size", "age")
    assert population.age.values.tolist() == ["5–9", "10+"]
    assert population.values.tolist() == [[1, 2], [3, 4]]


def test_ages_keep_the_order_of_the_file(write):
    population = hh.read_population(write("size,young,middle,elderly\n3+,4,5,6\n2,1,2,3\n"))
    assert population.age.values.tolist() == ["young", "middle", "elderly"]
    assert population.household_size.values.tolist() == ["2", "3+"]
    assert population.values.tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("label", "band"),
    [
        ("[0,5)", "0-4"),
        ("(4, 9]", "5-9"),
        ("Under 5", "0-4"),
        ("aged 5 to under 10 years", "5-9"),
        ("≥65", "65+"),
        ("6 or more people", "6+"),
        ("Y_LT5", "0-4"),
        ("Y5-9", "5-9"),
        ("Y_GE85", "85+"),
        ("From 5 to 9 years", "5-9"),
        ("85 years or over", "85+"),
        ("Aged under 1 year", "0"),
        ("Age: Age 8 to 9; measures: Value", "8-9"),
        ("One person household", "1"),
        ("7-or-more-person household", "7+"),
        ("[75,+)", "75+"),
        ("[75,Inf)", "75+"),
        ("[65, 120)", "65+"),
        ("90_plus", "90+"),
        ("Y5T14", "5-14"),
        ("Y_LT5:Less than 5 years", "0-4"),
        ("GE6:6 persons or more", "6+"),
        ("Four or more usual residents", "4+"),
        ("Single person", "1"),
        ("4 und mehr Personen", "4+"),
        ("17-Jährige", "17"),
        ("Moins de 5 ans", "0-4"),
        ("5 à 14 ans", "5-14"),
        ("De 0 a 4 años", "0-4"),
        ("85 y más años", "85+"),
        ("4 moradores ou mais", "4+"),
        ("5 tot 15 jaar", "5-14"),
        ("85歳以上", "85+"),
        ("-8", "None"),
        ("12:30", "None"),
        ("9-5", "None"),
        ("6 months", "None"),
    ],
)
def test_spellings_of_a_range(label, band):
    assert str(parse_band(label)) == band


def test_narrow_groups_are_added_up(write):
    path = write("age,1,2,3\n0-4,1,2,4\n5-9,8,16,32\n10+,64,128,256\n")
    population = hh.read_population(path, ages=["0-9", "10+"], household_sizes=[1, "2+"])
    assert population.values.tolist() == [[9, 64], [54, 384]]
    with pytest.raises(hh.InputError, match="'5-9', which lies in none of"):
        hh.read_population(path, ages=["0-6", "7+"])
    with pytest.raises(hh.InputError, match="'0-4', which is none of"):
        read_parameter(path, "activity", ages=["0-9", "10+"])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("size,age,n\n1,0+,3\n1,0+,4\n", {}, "line 3: household size 1, age 0\\+ appears a second"),
        ("size,0-9,0-4,10+\n1,3,1,4\n", {}, "'0-9', '0-4', which overlap"),
        ("size,0-9,10+\n1,3,-4\n", {}, "line 2: '10\\+' is '-4'"),
        ("size,0-9,10+\n0,3,4\n", {}, "line 2.*from 1 to 100"),
        ("size,0-9,unknown\n1,3,4\n", {}, "numbers under 'unknown'"),
        ("size,0-9,0–9\n1,3,4\n", {}, "two columns for age 0-9"),
        ("size,age,n\n1,Kids,3\n2,Kids.,4\n", {}, "differ only in punctuation"),
        ("size,age,town,country\n1,0+,3,4\n", {}, "as value"),
        ("size,age,sex,year,n\n1,0+,M,1,3\n1,0+,F,1,4\n1,0+,M,2,3\n", {}, "differ in 'year'"),
        (",1,2\n1,3,4\n2,5,6\n", {}, "ages or household sizes"),
        ("kids,10,20\nadults,3,4\n", {}, "ages or household sizes"),
        ("1,10,20\n2,3,4\n3,5,6\n", {}, "no column of labels"),
        ("age,people\n0-9,3\n10+,4\n", {}, "by age only"),
        ("size,0-9,10+\n1,3,4\n", {"household_sizes": [1, 2]}, "nothing for household_size 2"),
    ],
)
def test_what_would_be_misread_is_refused(write, content, options, message):
    with pytest.raises(hh.InputError, match=message):
        hh.read_population(write(content), **options)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("size,age,n\n1,a,3\n2,a,4\n2,b,5\n", {}, "no row for 1 .* household size 1, age b"),
        (
            "size,0-9,10+\n1,3,4\n2,3,4\nTotal,6,80\n",
            {},
            "line 4.* is 80, but the rows add up to 8",
        ),
        ("size,0-4,10+\n1,3,4\n", {"ages": ["0-9", "10+"]}, "age 0-9 only in part"),
        ("size,0-9,unknown\n1,3,4\n", {"ages": ["0-9"]}, "'unknown' are left out"),
    ],
)
def test_assumptions_are_warned_of(write, content, options, message):
    with pytest.warns(hh.DataWarning, match=message):
        hh.read_population(write(content), **options)


def test_all_is_a_group_only_when_it_stands_alone(write):
    assert hh.read_population(write("size,age,n\n1,all,3\n")).values.tolist() == [[3]]
    assert hh.read_population(write("size,age,n\n1,0+,3\n1,all,3\n")).values.tolist() == [[3]]


@pytest.mark.parametrize(
    "content", ["age,recovery_rate,sd\n0-9,0.25,1\n10+,0.5,1\n", "0-9,10+\n0.25,0.5\n"]
)
def test_a_parameter_along_one_axis(write, content):
    rate = read_parameter(write(content), "recovery_rate")
    assert rate.dims == ("age",)
    assert rate.to_series().to_dict() == {"0-9": 0.25, "10+": 0.5}


def test_groups_left_out_take_the_default_of_their_parameter(write):
    path = write("size,age,value\n1,a,0.5\n2,b,0.25\n")
    assert read_parameter(path, "infected").values.tolist() == [[0.5, 0], [0, 0.25]]
    assert read_parameter(path, "policy").values.tolist() == [[0.5, 1], [1, 0.25]]
    assert np.isnan(read_parameter(path, "activity")[0, 1])
    with pytest.raises(hh.InputError, match="no row for 2 of its groups"):
        read_parameter(path, "recovery_rate")


def test_a_file_of_another_parameter_is_refused(write):
    with pytest.raises(hh.InputError, match="no column 'recovery_rate'"):
        read_parameter(write("age,activity\n0+,4\n"), "recovery_rate")


@pytest.mark.parametrize("name", ["labels_in_brackets", "labels_in_words"])
def test_labels_of_contact_tools_and_census_offices(name):
    path = Path(__file__).with_name("cases") / f"{name}.csv"
    assert hh.read_population(path, ages=["0-9", "10+"]).values.tolist() == [[6, 6]]


EUROSTAT = """\
freq,sex,age,n_person,geo\\TIME_PERIOD\t2011 \t2021 
A,T,TOTAL,TOTAL,AT\t1 \t127 
A,T,Y_LT1,1,AT\t: \t1 p
A,T,Y1-14,1,AT\t1 \t2 
A,T,Y_LT15,1,AT\t1 \t3 
A,T,Y_OPEN,1,AT\t1 \t4 
A,F,Y_OPEN,1,AT\t1 \t3 
A,M,Y_OPEN,1,AT\t1 \t1 
A,T,Y_LT15,2-5,AT\t1 \t8 
A,T,Y_OPEN,2-5,AT\t1 \t16 
A,T,Y_LT15,GE6,AT\t1 \t32 
A,T,Y_OPEN,GE6,AT\t1 \t64 
A,T,UNK,GE6,AT\t1 \t0 
A,T,Y_OPEN,GE6,BE\t1 \t9 
"""  # noqa: W291
ONS = """\
Area Code,Area,Age (2 categories) Code,Age (2 categories),Household size (3 categories),Observation
E1,Here,1,Aged 14 years and under,0 people in household,0
E1,Here,1,Aged 14 years and under,1 person in household,3
E1,Here,1,Aged 14 years and under,2 or more people in household,15
E2,There,1,Aged 14 years and under,2 or more people in household,25
E1,Here,2,Aged 15 years and over,1 person in household,4
E1,Here,2,Aged 15 years and over,2 or more people in household,80
E1,Here,-8,Does not apply,1 person in household,0
"""


@pytest.mark.filterwarnings("error::pyhhsir.DataWarning")
@pytest.mark.parametrize(
    ("content", "options"),
    [(ONS, {"add_up": True}), (EUROSTAT, {"value": "2021", "select": {"geo": "AT"}})],
)
def test_tables_of_statistics_offices(write, content, options):
    groups = {"ages": ["0-14", "15+"], "household_sizes": [1, "2+"]}
    population = hh.read_population(write(content), **groups, **options)
    assert population.values.tolist() == [[3, 4], [40, 80]]


@pytest.mark.parametrize(
    "content",
    [
        "Age,Male,Female,Total\n0+,1,1,3\n",
        "Age,M,F,Sex ratio\n0+,1,2,50\n",
        "Age,PopMale,PopFemale,PopTotal\n0+,1,1,3\n",
        "Age,sexe,n\n0+,Hommes,1\n0+,Femmes,2\n",
        "Age,Urban,Rural,Total\n0+,1,2,3\n",
        "Age,Number,%\n0+,3,100\n",
    ],
)
def test_both_sexes_and_all_areas_are_counted_once(write, content):
    assert hh.read_population(write(content), household_sizes=["1+"]) == 3


def test_rates_of_the_sexes_are_not_added_up(write):
    with pytest.raises(hh.InputError, match="Give one as value"):
        read_parameter(write("age,Male,Female\n0+,1,2\n"), "activity")


@pytest.mark.parametrize(
    "content",
    [
        "age,n\n0-5,1\n5-15,2\n15+,4\n",
        "age_min,age_max,n\n0,4,1\n5,14,2\n15,,4\n",
        "lower.age.limit,upper.age.limit,n\n0,5,1\n5,15,2\n15,Inf,4\n",
    ],
)
def test_ranges_that_touch_or_stand_in_two_columns(write, content):
    groups = {"ages": ["0-14", "15+"], "household_sizes": ["1+"]}
    assert hh.read_population(write(content), **groups).values.tolist() == [[3, 4]]


def test_a_closed_top_age_matches_an_open_one_for_rates_too(write):
    path = write("age,activity\n0-64,9\n65-99,4\n")
    assert read_parameter(path, "activity", ages=["0-64", "65+"]).values.tolist() == [9, 4]

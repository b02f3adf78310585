import numpy as np
import pandas as pd
import pytest

import pyhhsir as hh
from pyhhsir.data.matrix import read_contact_matrix

AGES = ["0-4", "5-17", "18+"]
CELLS = [[7.5, 2, 0.5], [3, 6.5, 1.5], [1, 4, 3.5]]
BARE = "7.5,2,0.5\n3,6.5,1.5\n1,4,3.5\n"


@pytest.mark.parametrize(
    ("content", "transpose"),
    [
        (',5+,"[0,5)"\n"[0,5)",2,1\n5+,4,3\n', False),
        ('age,X.0.5.,X5.\n"[0,5)",1,2\n5+,3,4\n', False),
        ('"V1" "V2"\n"1" 1 2\n"2" 3 4\n', False),
        ("age,0-4,5+\n0-4,1,3\n5+,2,4\n", True),
        ("source_age,age,m\n0-4,0-4,1\n5+,0-4,2\n0-4,5+,3\n5+,5+,4\n", False),
    ],
)
def test_a_contact_matrix_by_age(write, content, transpose):
    matrix = read_contact_matrix(write(content), ages=["0-4", "5+"], transpose=transpose)
    assert matrix.dims == ("age", "source_age")
    assert matrix.values.tolist() == [[1, 2], [3, 4]]


def test_a_contact_matrix_by_group(paper):
    matrix = paper.contact_matrix()
    shuffled = matrix.to_dataframe().reset_index().sample(frac=1, random_state=1)
    np.testing.assert_array_equal(read_contact_matrix(shuffled, ages=paper.ages), matrix)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0-4,5+\n1,2\n3,4\n", "no column of labels"),
        ("age,0-4\n0-4,1\n5+,2\n", "no value for age 0-4, source age 5\\+"),
        ("age,0-4\n0-4,1\n0-4,2\n", "line 3.*earlier row"),
    ],
)
def test_faults_in_a_contact_matrix(write, content, message):
    with pytest.raises(hh.InputError, match=message):
        read_contact_matrix(write(content))


@pytest.mark.parametrize(
    "content",
    [
        BARE,
        BARE.replace(",", "\t"),
        BARE.replace(",", ";").replace(".", ","),
        "# Contacts a day\n" + BARE.replace(",", " "),
        "  7.5e+00    2.0e0   5e-1 \n  3    6.5   1.5 \n  1    4   3.5 \n",
        "V1 V2 V3\n" + BARE.replace(",", " "),
        "X1,X2,X3\n" + BARE,
        "0-4,5-17,18+\n" + BARE,
        pd.DataFrame(CELLS).to_csv(),
        pd.DataFrame(CELLS, [1, 2, 3], ["V1", "V2", "V3"]).to_csv(),
        pd.DataFrame(CELLS, AGES, ["V1", "V2", "V3"]).to_csv(),
    ],
)
def test_bare_numbers_take_their_ages_in_order(write, content):
    matrix = read_contact_matrix(write(content), ages=AGES)
    assert matrix.values.tolist() == CELLS
    assert matrix.source_age.values.tolist() == AGES


@pytest.mark.parametrize("options", [{}, {"ages": AGES[:2]}])
def test_bare_numbers_are_never_taken_for_labels(write, options):
    with pytest.raises(hh.InputError, match=r"3 × 3 numbers. Give the 3 ages"):
        read_contact_matrix(write("1,2,3\n2,5,6\n3,8,9\n"), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"population": {"0-4": 10, "5-17": 30, "18+": 60}},
        {"population": [10, 30, 60], "matrix_ages": AGES},
        {
            "population": pd.Series([4, 6, 30, 60], ["0", "1-4", "5-17", "18-120"]),
            "matrix_ages": AGES,
        },
    ],
)
def test_pooling_keeps_the_number_of_contacts(options):
    numbered = pd.DataFrame(CELLS, [1, 2, 3], [1, 2, 3])
    matrix = read_contact_matrix(np.array(CELLS), ages=["0-17", "18+"], **options)
    assert matrix.equals(read_contact_matrix(numbered, ages=["0-17", "18+"], **options))
    children = [(10 * 9.5 + 30 * 9.5) / 40, (10 * 0.5 + 30 * 1.5) / 40]
    assert matrix.values.tolist() == [children, [5, 3.5]]


def test_a_matrix_is_turned_before_it_is_pooled_and_needs_its_weights(write):
    table, wider = pd.DataFrame(CELLS, AGES, AGES).T, ["0-17", "18+"]
    with pytest.raises(hh.InputError, match=r"narrower than.*as population"):
        read_contact_matrix(table, ages=wider)
    with pytest.raises(hh.InputError, match="'0-17', which lies in none of the matrix's"):
        read_contact_matrix(table, ages=wider, population={"0-17": 40, "18+": 60})
    people = write("age,people\n0-4,10\n5-17,30\n18+,60\n")
    matrix = read_contact_matrix(table, ages=wider, population=people, transpose=True)
    assert matrix.values.tolist() == [[9.5, 1.25], [5, 3.5]]


def test_ages_may_be_the_lower_ends_of_their_ranges(write):
    path, ages = write(",0,5,10\n0,1,2,3\n5,4,5,6\n10,7,8,9\n"), ["0-4", "5-9", "10+"]
    assert read_contact_matrix(path, ages=ages).sel(age="5-9", source_age="10+") == 6

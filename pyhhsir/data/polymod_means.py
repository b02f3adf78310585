"""Recompute polymod.csv from the survey's files, and print it."""

import argparse
import sys
import warnings
from itertools import pairwise, product

import pandas as pd

from pyhhsir.data.polymod import COUNTRIES, CREDIT, MINUTES, column_name
from pyhhsir.data.survey import survey_activity
from pyhhsir.data.tables.bands import Band
from pyhhsir.errors import DataWarning

# Five-year groups, split where the paper's groups and adulthood begin.
_STARTS = sorted({*range(0, 85, 5), 16, 18, 56})
_AGES = [str(Band(low, above - 1)) for low, above in pairwise(_STARTS)] + [f"{_STARTS[-1]}+"]
_SIZES = ["1", "2", "3", "4", "5", "6", "7+"]
_PREFACE = f"""\
# Mean contacts a day away from home, and the number of participants behind each mean.
# Data: {CREDIT}, as distributed with the R package socialmixr.
# A column such as physical_15 counts physical contacts that lasted 15 minutes or more.
# Recompute: python -m pyhhsir.data.polymod_means participants.csv contacts.csv > polymod.csv
"""


def country_means(participants: pd.DataFrame, contacts: pd.DataFrame, country: str) -> pd.DataFrame:
    """Return the rows of polymod.csv for one country."""
    columns = {}
    for physical, minutes in product((None, True), MINUTES):
        with warnings.catch_warnings():
            # Narrow groups are thin. They are pooled, and warned of, when they are used.
            warnings.simplefilter("ignore", DataWarning)
            survey = survey_activity(
                participants,
                contacts,
                ages=_AGES,
                household_sizes=_SIZES,
                country=country,
                physical=physical,
                min_minutes=minutes,
            )
        columns["participants"] = survey["participants"].to_series()
        columns[column_name(physical, minutes)] = survey["activity"].to_series().round(3)
    return pd.DataFrame(columns).query("participants > 0")


def main() -> None:
    """Print the table for the files named on the command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("participants", help="CSV with hh_size and country joined to it")
    parser.add_argument("contacts", help="CSV")
    paths = parser.parse_args()
    participants, contacts = pd.read_csv(paths.participants), pd.read_csv(paths.contacts)
    tables = {name: country_means(participants, contacts, name) for name in COUNTRIES.values()}
    table = pd.concat(tables, names=["country"])
    sys.stdout.write(_PREFACE + table.to_csv(float_format="%g", lineterminator="\n"))


if __name__ == "__main__":
    main()

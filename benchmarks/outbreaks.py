"""Two real outbreaks, for benchmarks and for the figures of the docs."""

import math

import pandas as pd

import pyhhsir as hh

# Boys in bed with influenza at a boarding school (British Medical Journal, 4 March 1978).
IN_BED = pd.Series(
    [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4],
    pd.date_range("1978-01-22", periods=14),
)
SCHOOL = hh.Model(
    ages=["boys"],
    household_sizes=[1],
    population=763,
    infected=1,
    transmission_rate=1.9,
    recovery_rate=0.48,
)

# Measles in Consett in weeks 1 to 42 of 1948, by the day on which each week ends. The counts and
# the values are from King and Ionides's course on inference, as pypomp's tutorials give them.
MEASLES = pd.Series(
    [
        *(0, 0, 2, 0, 3, 0, 1, 0, 2, 4, 2, 4, 7, 34, 35, 22, 18, 75, 43, 47, 44),
        *(63, 49, 17, 19, 16, 1, 2, 0, 1, 1, 1, 1, 1, 4, 1, 0, 1, 0, 0, 0, 0),
    ],
    pd.Index(range(7, 295, 7), name="day"),
)
CONSETT = hh.Model(
    ages=["all"],
    household_sizes=[1],
    population=38_000,
    infected=1,
    immune=round(38_000 * (1 - 0.61256)),
    transmission_rate=3.62925 / 7,
    # The course's illness ends with this chance each day, so its mean length is the same.
    recovery_rate=-math.expm1(-2 / 7),
)
COUNTING = {"reporting": 0.055694, "likelihood": "negative-binomial", "dispersion": 10}

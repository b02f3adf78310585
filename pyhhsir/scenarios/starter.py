"""A short scenario for a town of some country, to start from."""

import textwrap

from pyhhsir.data.places.countries import (
    AGES,
    HOUSEHOLD_SIZES,
    country_population,
    find_country,
    polymod_name,
)
from pyhhsir.data.polymod import CREDIT, polymod_activity
from pyhhsir.errors import InputError

_FEWEST_PEOPLE = 100
_FIRST_CASES = 10
_PUBLIC_RATE = 0.3

_SCENARIO = """\
# An invented epidemic in a town like {country}. Run it with: pyhhsir run THIS_FILE -o result.nc
format_version = 2

[model]
{sources}
population = {{ country = "{country}", people = {people:_} }}  # without people: the whole country
ages = {ages}  # any groups that start at multiples of 5
household_sizes = {sizes}
household_mixing = "housemates"  # infection at home stays in that home

{activity}

# The disease is INVENTED, and somewhat like influenza. Replace these numbers with your own.
{transmission}
household_transmission_rate = 0.25  # per day, from one case to all its housemates together
latent_rate = 0.5  # 2 days until a case is infectious
recovery_rate = 0.25  # infectious for 4 days
infected = {{ {size} = {{ "{adults}" = {cases} }} }}  # on day 0: adults in homes of {size}

# Remove the # signs to cut everybody's contacts in public by half (0.7 × 0.7) from day 30.
# [[changes]]
# day = 30
# policy = 0.7

[run]
days = 250
runs = 100
seed = 1
"""
_ASSUMED = """\
# ASSUMED: everybody has as many contacts in public, as pyhhsir has no survey of this country.
# Give your own contacts a day by age, or borrow some with {{ polymod = "Italy", fill = "age" }},
# and add scale_by_activity = true to make transmission_rate a risk per contact.
activity = 1"""
_SURVEYED = """\
# Contacts a day in public are this country's own.
# Source: {credit}.
activity = {{ polymod = "{name}", fill = "age", min_participants = 0 }}
scale_by_activity = true"""


def country_scenario(country: str, people: int) -> str:
    """Return a commented scenario with the country's homes and an invented disease."""
    if people < _FEWEST_PEOPLE:
        raise InputError(f"people is {people}, but a town needs {_FEWEST_PEOPLE} or more.")
    town = country_population(country, people=people)
    surveyed = polymod_name(find_country(country).name)
    transmission = f"transmission_rate = {_PUBLIC_RATE}  # per day, in public"
    if surveyed:
        activity = polymod_activity(
            surveyed, ages=AGES, household_sizes=HOUSEHOLD_SIZES, fill="age", min_participants=0
        )["activity"]
        risk = _PUBLIC_RATE / float(activity.weighted(town["population"]).mean())
        transmission = f"transmission_rate = {risk:.2g}  # per contact in public"
    adults = town["population"].sel(age=AGES[1])
    size = int(adults.values[:-1].argmax())
    sources = (
        f"The people and their homes are an ESTIMATE. Ages, {town.attrs['people_source']}. "
        f"Household sizes, {town.attrs['households_source']}. Who lives with whom is adjusted "
        f"from {town.attrs['homes_source']}."
    )
    return _SCENARIO.format(
        country=town.attrs["country"],
        people=people,
        sources=textwrap.fill(sources, 100, initial_indent="# ", subsequent_indent="# "),
        ages=str(list(AGES)).replace("'", '"'),
        sizes=str(list(HOUSEHOLD_SIZES)).replace("'", '"'),
        activity=(_SURVEYED if surveyed else _ASSUMED).format(credit=CREDIT, name=surveyed),
        transmission=transmission,
        size=HOUSEHOLD_SIZES[size],
        adults=AGES[1],
        cases=min(_FIRST_CASES, int(adults[size])),
    )

"""A fit reads published files, and a result's own arrays, for what they are."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from models import sir

import pyhhsir as hh

CASES = Path(__file__).parents[1] / "readers" / "cases"
# These are about how data are read, which the simulated intervals would only slow down.
fit_curve = functools.partial(hh.fit, intervals="wald")
pytestmark = pytest.mark.filterwarnings("error::pyhhsir.DataWarning")


@pytest.mark.parametrize(
    ("name", "options", "reporting"),
    [
        ("week_ending", {}, 1),
        ("running_total", {"cumulative": True}, 1),
        ("weekdays_only", {"absent": "next"}, 0.5),
    ],
)
def test_files_that_were_made_with_scipy_give_back_their_epidemic(name, options, reporting):
    guess, names = sir(100_000, 3, 0.4, 0.2), ["transmission_rate", "infected", "reporting"]
    path = CASES / f"{name}.csv"
    fit = fit_curve(guess, path, names, observed="incidence", reporting=0.7, starts=1, **options)
    np.testing.assert_allclose(fit.estimates["estimate"], [0.5, 10, reporting], rtol=5e-3)
    assert len(fit.predictions) == len(pd.read_csv(path))
    assert str(fit.model.start_date) == "2021-01-04"


@pytest.mark.parametrize(("name", "note"), [("running_total", "totals"), ("weekdays_only", "gaps")])
def test_a_doubtful_reading_is_among_the_notes(name, note):
    with pytest.warns(hh.DataWarning, match=note):
        fit = fit_curve(
            sir(100_000, 10, 0.5, 0.2), CASES / f"{name}.csv", observed="incidence", starts=1
        )
    assert note in fit.notes[0]


@pytest.fixture(scope="module")
def dated(paper):
    return paper.replace(start_date="2020-03-01")


@pytest.fixture(scope="module")
def daily(dated):
    return hh.simulate(dated, method="ode", days=40)


def by_date(array):
    return array.swap_dims(time="date")


ARRAYS = {
    "one age": lambda ds, q: q(ds, "age", counts=True).sel(age="56+"),
    "one age of the result": lambda ds, q: q(ds.sel(age="56+"), counts=True),
    "two ages, pooled": lambda ds, q: q(ds.sel(age=["0-15", "56+"]), counts=True),
    "two sizes, as a share": lambda ds, q: q(ds.sel(household_size=[1, 3])),
    "one size by age": lambda ds, q: q(ds, "group", counts=True).sel(household_size=2).T,
    "shares by group": lambda ds, q: q(ds, "group"),
    "dates": lambda ds, q: by_date(q(ds, counts=True)),
    "only dates": lambda ds, q: by_date(q(ds, counts=True)).drop_vars("time")[5:],
    "dates as time": lambda ds, q: (a := q(ds, counts=True)).assign_coords(time=a.date.values),
    "backwards": lambda ds, q: q(ds, counts=True)[::-1],
    "some days": lambda ds, q: q(ds, counts=True).sel(time=[3, 10, 17, 30]),
    "weekly, and a short last week": lambda ds, q: q(
        ds.sel(time=[*range(0, 36, 7), 40]), counts=True
    ),
    "one run": lambda ds, q: q(ds, counts=True).expand_dims(run=1),
    "a table": lambda ds, q: q(ds, "age", counts=True).to_dataframe(),
}


@pytest.mark.parametrize("observed", ["incidence", "prevalence"])
@pytest.mark.parametrize("make", ARRAYS.values(), ids=ARRAYS)
def test_arrays_of_a_result_are_read_by_their_labels_and_units(dated, daily, make, observed):
    data = make(daily, lambda ds, *by, **how: getattr(ds.hhsir, observed)(*by, **how))
    fit = fit_curve(dated.replace(transmission_rate=0.19), data, observed=observed, starts=1)
    assert fit.model.transmission_rate == pytest.approx(0.2, rel=1e-4)


def test_dates_are_counted_from_the_models_start(dated, daily):
    earlier = hh.simulate(dated.replace(start_date="2020-03-04"), method="ode", days=9)
    fit = fit_curve(dated, earlier.hhsir.incidence(counts=True), observed="incidence", starts=1)
    assert fit.predictions.end_day.tolist() == list(range(4, 13))


def test_months_and_wider_ages_from_a_file(dated, write):
    new = hh.simulate(dated, method="ode", days=92).hhsir.incidence("age", counts=True).to_pandas()
    new.index = pd.date_range("2020-03-01", periods=92).strftime("%Y-%m").rename("month")
    months = pd.DataFrame({"0-29": new.iloc[:, :2].sum(axis=1), "30+": new.iloc[:, 2:].sum(axis=1)})
    path = write(months.groupby("month").sum().to_csv())
    fit = fit_curve(dated.replace(transmission_rate=0.19), path, observed="incidence", starts=1)
    assert fit.model.transmission_rate == pytest.approx(0.2, rel=1e-4)
    assert "30 to 31 days" in fit.meaning


@pytest.mark.parametrize(
    ("make", "observed", "message"),
    [
        (lambda ds: ds.hhsir.prevalence(counts=True), "incidence", 'observed="prevalence"'),
        (lambda ds: ds.hhsir.incidence(counts=True).rename("x"), "prevalence", "the incidence"),
        (lambda ds: ds.hhsir.counts().r, "prevalence", "'r', the recovered"),
        (lambda ds: ds.hhsir.counts().r, "incidence", "'r', the recovered"),
        (lambda ds: ds.h_i, "prevalence", "'h_i'"),
        (lambda ds: ds.i.mean("age"), "prevalence", "lost their age"),
        (lambda ds: ds.hhsir.prevalence().expand_dims(run=2), "prevalence", r"isel\(run=0\)"),
        (lambda ds: ds.hhsir.final_size(), "prevalence", "needs one named time"),
        (lambda ds: ds, "prevalence", "whole Dataset"),
    ],
)
def test_arrays_of_something_else_are_refused(dated, daily, make, observed, message):
    with pytest.raises(hh.InputError, match=message):
        fit_curve(dated, make(daily), observed=observed)


def test_a_weekly_rate_that_was_multiplied_is_not_multiplied_again(dated, daily):
    weekly = daily.sel(time=range(0, 36, 7)).hhsir.incidence(counts=True) * 7
    with pytest.warns(hh.DataWarning, match="computed with since"):
        fit = fit_curve(dated, weekly, observed="incidence", starts=1)
    assert fit.model.transmission_rate == pytest.approx(0.2, rel=1e-4)


def test_proportions_without_units_are_warned_of(dated, daily):
    with pytest.warns(hh.DataWarning, match="No count is above 1"):
        fit_curve(dated, daily.hhsir.prevalence().to_series(), observed="prevalence", starts=1)

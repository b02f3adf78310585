import numpy as np
import pytest
from models import oblong, sir

from pyhhsir.model.estimates import TOTALS, with_estimates, with_whole_population


def test_a_mean_keeps_the_ratios_and_an_age_leaves_the_others():
    model = oblong()
    found = with_estimates(model, {"recovery_rate[old]": 0.3, "infected": 120})
    old = found.recovery_rate.sel(age="old")
    assert old.weighted(model.population.sel(age="old")).mean() == pytest.approx(0.3)
    assert np.ptp((old / model.recovery_rate.sel(age="old")).values) < 1e-12
    assert found.recovery_rate.sel(age="young").equals(model.recovery_rate.sel(age="young"))
    np.testing.assert_allclose(found.infected, model.infected / 10)


@pytest.mark.parametrize(("total", "whole"), [(0.01, 1), (0.6, 1), (1.4, 1), (2.5, 3), (7.2, 7)])
@pytest.mark.parametrize("model", [sir(infected=1), oblong()], ids=["one group", "six"])
def test_first_cases_are_rounded_in_total_and_never_to_none(model, total, whole):
    found = with_estimates(model, {"infected": total}, TOTALS).infected
    assert found.sum() == whole
    assert not (found % 1).any()


def test_counts_never_pass_the_population():
    model = with_whole_population(sir(10.4, 3, immune=7.4))
    assert (model.population.item(), model.immune.item()) == (10, 7)
    assert with_estimates(model, {"infected": 6}).immune.item() == 4

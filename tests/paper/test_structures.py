import numpy as np
import pytest
from models import oblong, oblong_with_matrices
from scipy import integrate, optimize, stats

import pyhhsir as hh
from pyhhsir.paper import compare_structures, model_variants
from pyhhsir.paper.pairs import Curve, Ranges

NARROW, UNREACHED = ((0.01, 1), (0.1, 0.2)), ((5, 6), (0.1, 0.2))


@pytest.fixture(scope="module")
def study(paper):
    return compare_structures(paper, pairs=60, other_ranges=[NARROW, UNREACHED], seed=1)


@pytest.mark.parametrize("model", [hh.paper_model(), oblong(), oblong_with_matrices()])
def test_variants_keep_the_people_and_their_mean_rates(model):
    variants = model_variants(model)
    sizes, ages = model.population.shape
    shapes = [variant.population.shape for variant in variants.values()]
    assert shapes == [(1, 1), (1, ages), (sizes, 1), (sizes, ages)]
    for variant in variants.values():
        assert variant.infected.sum() == model.infected.sum()
        for name in ("activity", "recovery_rate", "policy"):
            totals = [float((m.population * getattr(m, name)).sum()) for m in (variant, model)]
            assert totals[0] == pytest.approx(totals[1])
    assert not variants["A"].contact_matrix("household").any()
    assert variants["H"].household_recovery_rate.equals(model.household_recovery_rate)


def test_a_given_matrix_keeps_its_contacts_when_merged():
    model = oblong_with_matrices(policy=0.5)

    def contacts(m, setting):
        return float((m.population * m.contact_matrix(setting)).sum())

    variants = model_variants(model)
    for variant in variants.values():
        assert contacts(variant, "public") == pytest.approx(contacts(model, "public"))
    assert contacts(variants["H"], "household") == pytest.approx(contacts(model, "household"))


def test_ages_that_are_alike_merge_exactly_only_if_home_is_matched(paper):
    model = paper.replace(population=333, infected=20, activity=2, recovery_rate=0.1)

    def peak(m):
        return float(hh.simulate(m, method="ode").hhsir.peak_time())

    assert peak(model_variants(model, match_home=True)["H"]) == pytest.approx(peak(model))
    assert peak(model_variants(model)["H"]) > peak(model) + 1


def test_variants_keep_the_policy_of_day_zero_only(paper):
    changes = [hh.Change(day=0, policy=0.7), hh.Change(day=5, policy=0.1)]
    for variant in model_variants(paper.replace(changes=changes)).values():
        assert float(
            variant.contact_matrix(day=9).sum(["source_household_size", "source_age"]).max()
        ) == pytest.approx(0.49)


def test_every_pair_gives_the_final_size_and_lies_in_the_ranges(study):
    assert abs(study.final_size - 0.8).max() < 1e-6
    assert study.still_infected.max() < 1e-9
    for rates in (study.transmission_rate, study.recovery_rate):
        assert 0.01 <= rates.min() <= rates.max() <= 1
        assert len(np.unique(rates)) == 4 * 60


@pytest.mark.parametrize("name", ["A", "H", "AH"])
def test_pairs_hold_up_when_simulated(study, paper, name):
    one = study.sel(variant=name).sortby("recovery_rate")
    for pair in (one.isel(pair=0), one.isel(pair=-1)):
        rates = {key: float(pair[key]) for key in ("transmission_rate", "recovery_rate")}
        model, illness = model_variants(paper)[name].replace(**rates), 1 / rates["recovery_rate"]
        path = hh.simulate(model, method="ode", days=100 * illness, save_every=illness / 20)
        assert float(path.hhsir.final_size()) == pytest.approx(0.8, abs=1e-6)
        assert float(path.hhsir.peak_time()) == pytest.approx(float(pair.peak_time), rel=1e-4)


def test_model_u_follows_kermack_and_mckendrick(study):
    s0 = 1 - 340 / 4995
    r0 = np.log(s0 / 0.2) / 0.8
    illnesses, _ = integrate.quad(
        lambda s: 1 / (r0 * s * (1 - s + np.log(s / s0) / r0)), 1 / r0, s0
    )
    one = study.sel(variant="U")
    np.testing.assert_allclose(one.transmission_rate / one.recovery_rate, r0, rtol=1e-6)
    np.testing.assert_allclose(one.peak_time * one.recovery_rate, illnesses, rtol=1e-4)
    # The pairs fill a wedge, so the density of β is proportional to β.
    assert stats.kstest((one.recovery_rate * r0) ** 2, "uniform").pvalue > 0.001
    mean, spread = illnesses * 2 / 0.3, illnesses * (10 - 5) / np.sqrt(12)
    narrow = float(one.mean_peak_time.sel(ranges="α 0.01–1, β 0.1–0.2"))
    assert narrow == pytest.approx(mean, abs=4 * spread / np.sqrt(60))


def test_the_rank_test_has_its_factors_the_right_way_round(study):
    days = study.peak_time
    for source, without, within in (("household", "U A", "H AH"), ("age", "U H", "A AH")):
        halves = (days.sel(variant=names.split()).values.ravel() for names in (without, within))
        ours = float(study.chi_squared.sel(source=source)[0])
        assert ours == pytest.approx(stats.kruskal(*halves).statistic)


def test_other_ranges_without_pairs_are_nan(study):
    unreached = study.isel(ranges=2)
    assert unreached.mean_peak_time.isnull().all()
    assert unreached.chi_squared.isnull().all()


def test_interpolated_peaks_are_those_of_the_ode():
    curve = Curve(oblong(), 0.6, (0.02, 1), nodes=17)
    rates = curve.search(Ranges((0.01, 3), (0.02, 1)), 5, seed=1)
    np.testing.assert_allclose(curve.peak_time(rates), curve.solve(rates)["peak_time"], rtol=1e-3)


def test_a_poor_interpolation_is_repaired():
    model = oblong()
    curve, rates = Curve(model, 0.8, (0.01, 2), nodes=2), np.array([0.2])
    solved = curve.solve(rates)

    def miss(alpha):
        case = model.replace(transmission_rate=alpha, recovery_rate=0.2)
        path = hh.simulate(case, method="ode", days=1000, save_every=1000)
        return float(path.hhsir.final_size()) - 0.8

    assert abs(miss(curve.transmission_rate(rates)[0])) > 1e-4
    assert solved["transmission_rate"][0] == pytest.approx(optimize.brentq(miss, 0.2, 1, xtol=1e-7))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ranges": UNREACHED}, "model U .* needs α from 0.192 to 0.385"),
        ({"ranges": ((0, 1), (0, 1))}, "ranges .* above 0"),
        ({"other_ranges": [(0.1, 1)]}, "other_ranges"),
        ({"pairs": 2}, "pairs"),
        ({"final_size": 80}, "final_size is 80"),
    ],
)
def test_bad_input(paper, arguments, message):
    with pytest.raises(hh.InputError, match=message):
        compare_structures(paper, **arguments)


def test_variants_keep_the_stages_of_a_disease(paper):
    model = paper.replace(latent_rate=0.3, immune=100, susceptibility=0.8)
    merged = hh.paper.model_variants(model)["U"]
    assert (merged.latent_rate.item(), merged.immune.item()) == (pytest.approx(0.3), 1500)
    assert merged.susceptibility.item() == pytest.approx(0.8)

import numba
import numpy as np
import pytest
from scipy import stats

from pyhhsir.engines.machinery import binomials
from pyhhsir.engines.machinery.lanes import LANES, bitmask, lane_array, load
from pyhhsir.engines.machinery.streams import lane_streams

ROWS = 2**17


def draw(trials, chances, rows=ROWS, seed=1):
    work, queues = binomials.binomial_space(rows)
    with np.errstate(divide="ignore"):
        work[binomials.TRIALS], work[binomials.EXPOSURE] = trials, -np.log1p(-np.array(chances))
    binomials.draw_binomials(lane_streams(seed, range(LANES)), rows, work, queues)
    return work[binomials.DRAWN, :rows]


@numba.njit
def accepts(height, trials, chance, count, zeros):
    zero = load(zeros, 0)
    return bitmask(binomials.is_below(zero + height, zero + trials, zero + chance, zero + count))


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        *[(1, 0.55), (7, 0.5), (7, 0.93), (333, 0.005), (40, 0.2), (1e15, 3e-15), (1e9, 2e-13)],
        # On each side of the mean at which the algorithm changes.
        *[(46, 0.5), (47, 0.5), (1e6, 3.19e-5), (1e6, 3.21e-5), (500, 0.85)],
        *[(5e6, 0.01), (8e7, 0.999), (1e15, 1e-12), (1e14, 0.4)],
    ],
)
def test_draws_have_the_exact_distribution_down_to_the_tails(trials, chance):
    drawn, law = draw(trials, chance).ravel(), stats.binom(trials, chance)
    assert 0 <= drawn.min() <= drawn.max() <= trials
    assert not (drawn % 1).any()
    # About 45 bins, which narrow towards the tails until the last expects ten draws.
    edges = np.floor(law.mean() + law.std() * np.linspace(-4.3, 4.3, 45))
    edges = np.unique(np.r_[edges, 0:3])
    edges = edges[np.minimum(law.cdf(edges), law.sf(edges)) * drawn.size > 8]
    expected = drawn.size * np.diff(np.r_[0, law.cdf(edges), 1])
    observed = np.bincount(np.searchsorted(edges, drawn), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-4
    assert (abs(observed - expected) < 4.5 * np.sqrt(expected)).all()
    assert min(law.cdf(drawn.min()), law.sf(drawn.max() - 1)) * drawn.size > 1e-4


@pytest.mark.parametrize(("trials", "chance"), [(47, 0.5), (500, 0.5), (1e5, 0.001), (1e8, 0.3)])
def test_the_rejection_test_is_exact_far_beyond_what_draws_can_show(trials, chance):
    law, mode = stats.binom(trials, chance), np.floor((trials + 1) * chance)
    for count in np.clip(np.rint(mode + law.std() * np.linspace(-12, 12, 200)), 0, trials):
        exact = np.log(law.pmf(count) / law.pmf(mode))
        for height in exact + np.array([-1e-9, 1e-9]):
            assert bool(accepts(height, trials + 0.0, chance, count, lane_array(1))) == (
                height < exact
            )


def test_sure_outcomes_are_sure():
    drawn = draw([0, 0, 5, 5, 1e15, 1e15, 1, 0], [0, 1, 0, 1, 0, 1, 1, 0.5], rows=100)
    assert (drawn == [0, 0, 0, 5, 0, 1e15, 1, 0]).all()


def test_a_lane_does_not_depend_on_its_neighbours():
    trials = np.array([1, 3, 50, 400, 1e4, 1e7, 90, 1e12])
    chances = np.array([0.55, 0.9, 0.1, 0.3, 0.99, 1e-3, 0.5, 1e-12])
    together = draw(trials, chances, rows=500)
    for lane in range(LANES):
        alone = draw(trials[lane], chances[lane], rows=500)
        np.testing.assert_array_equal(alone[:, lane], together[:, lane])


def test_successive_draws_are_uncorrelated():
    scores = stats.zscore(draw(1000, 0.1))
    assert abs((scores[1:] * scores[:-1]).mean()) < 4 / np.sqrt(scores.size)

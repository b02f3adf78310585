import numba
import numpy as np
import pytest
from scipy import stats

from pyhhsir.engines.machinery import binomials, quantiles
from pyhhsir.engines.machinery.lanes import LANES, lane_array, load, store
from pyhhsir.engines.machinery.streams import lane_streams

ROWS = 2**17


def draw(trials, chances, rows=ROWS, seed=1):
    work, queues = binomials.binomial_space(rows)
    with np.errstate(divide="ignore"):
        work[binomials.TRIALS], work[binomials.EXPOSURE] = trials, -np.log1p(-np.array(chances))
    binomials.draw_binomials(lane_streams(seed, range(LANES)), rows, work, queues)
    return work[binomials.DRAWN, :rows]


@numba.njit
def brackets(trials, chance, normals, least, most):
    for row in range(len(normals)):
        normal = load(normals, row)
        ends = quantiles.bracket(normal * 0.0 + trials, normal * 0.0 + chance, normal)
        store(least, row, ends[0])
        store(most, row, ends[1])


@numba.njit
def sums(trials, chance, normals):
    return [quantiles.summed(trials, chance, normal) for normal in normals]


def known_quantiles(trials, chance, farthest, margin):
    """Normals beside and between the steps of the distribution function, with their counts."""
    law = stats.binom(trials, chance)
    counts = np.unique(np.clip(np.rint(law.mean() + law.std() * np.r_[-10:16:400j]), 0, trials))

    def step_after(counts):
        below, above = law.cdf(counts), law.sf(counts)
        return np.where(below < above, stats.norm.ppf(below), stats.norm.isf(above)).clip(-9, 9)

    scores = np.linspace(step_after(counts - 1) + margin, step_after(counts) - margin, LANES).T
    inside = abs(scores) < farthest
    return scores[inside] * law.std(), np.broadcast_to(counts[:, None], scores.shape)[inside]


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        *[(1, 0.55), (7, 0.5), (7, 0.93), (333, 0.005), (40, 0.2), (1e15, 3e-15), (1e9, 2e-13)],
        # On each side of the mean at which the algorithm changes.
        *[(28, 0.5), (29, 0.5), (1e6, 1.99e-5), (1e6, 2.01e-5), (500, 0.85)],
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


@pytest.mark.parametrize("chance", [1e-6, 0.02, 0.1, 0.2, 0.3, 0.4, 0.47, 0.5])
def test_brackets_hold_the_quantile_as_far_out_as_any_normal(chance):
    for mean in np.r_[12:40:2, np.geomspace(40, 1e6, 16)]:
        trials = np.ceil(mean / -np.log1p(-chance))
        normals, counts = known_quantiles(trials, chance, 8.6, 1e-11)
        given, least, most = lane_array(3, -(-len(normals) // LANES))
        given.flat[: len(normals)] = normals
        brackets(trials, chance, given, least, most)
        least, most = least.ravel()[: len(counts)], most.ravel()[: len(counts)]
        assert ((least <= counts) & (counts <= most)).all()
        assert (least == most).mean() > 0.1


@pytest.mark.parametrize(("trials", "chance"), [(29, 0.5), (500, 0.3), (1e8, 2e-7), (1e5, 0.01)])
def test_sums_give_the_quantile_far_beyond_what_draws_can_show(trials, chance):
    normals, counts = known_quantiles(trials, chance, 5, 1e-8)
    np.testing.assert_array_equal(sums(float(trials), chance, normals), counts)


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

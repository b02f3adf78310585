import numba
import numpy as np
import pytest
from scipy import stats

from pyhhsir.engines.machinery import streams
from pyhhsir.engines.machinery.elementary import log
from pyhhsir.engines.machinery.lanes import LANES, lane_array, load, store


@numba.njit
def raw_bits(stream, out):
    state = streams.load_state(stream)
    for row in range(len(out)):
        bits, state = streams.next_bits(state)
        store(out, row, bits)


@numba.njit
def logarithms(values, out):
    for row in range(len(out)):
        store(out, row, log(load(values, row)))


@pytest.fixture(scope="module")
def normals():
    return streams.brownian_increments(7, range(200), 500, 40, 1.0)


def test_xoshiro_gives_its_published_test_vector():
    """The outputs of Blackman and Vigna's xoshiro256plusplus.c from the state 1, 2, 3, 4."""
    stream, out = lane_array(4, dtype=np.uint64), lane_array(10, dtype=np.uint64)
    stream[:] = [[1], [2], [3], [4]]
    raw_bits(stream, out)
    expected = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    expected += [9973669472204895162, 14011001112246962877, 12406186145184390807]
    expected += [15849039046786891736, 10450023813501588000]
    assert out.T.tolist() == [expected] * LANES


def test_the_logarithm_is_accurate_over_all_uniforms():
    values = np.r_[np.geomspace(2.0**-53, 0.5, 4000), 1 - np.geomspace(2.0**-53, 0.5, 4000)]
    out = lane_array(len(values) // LANES)
    logarithms(values.reshape(-1, LANES), out)
    np.testing.assert_allclose(out.ravel(), np.log(values), rtol=3e-15)


def test_normals_are_the_box_muller_transform_of_the_bits():
    bits = lane_array(2000, dtype=np.uint64)
    raw_bits(streams.lane_streams(5, range(LANES))[0], bits)
    uniforms = ((bits >> 12) + 0.5) / 2**52
    angle = np.pi * (uniforms[1::2] - 0.5 + (bits[1::2] & 1))
    expected = 0.5 * np.sqrt(-2 * np.log(uniforms[::2])) * np.exp(1j * angle)
    drawn = streams.brownian_increments(5, range(LANES), 1000, 2, 0.25)
    np.testing.assert_allclose(drawn[..., 0] + 1j * drawn[..., 1], expected.T, atol=1e-13)


def test_normals_have_the_right_shape_and_tails(normals):
    assert stats.kstest(normals[:20].ravel(), "norm").pvalue > 1e-3
    for limit in (1, 2, 3, 4, 4.5):
        expected = normals.size * stats.norm.sf(limit)
        for count in ((normals > limit).sum(), (normals < -limit).sum()):
            assert abs(count - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("axis", [0, 2])
@pytest.mark.parametrize("power", [1, 2])
def test_runs_and_brownian_motions_are_uncorrelated(normals, axis, power):
    series = np.moveaxis(normals, axis, 0).reshape(normals.shape[axis], -1) ** power
    scores = np.corrcoef(series)[np.triu_indices(len(series), 1)] * np.sqrt(series.shape[1])
    assert stats.kstest(scores, "norm").pvalue > 1e-3
    assert np.abs(scores).max() < stats.norm.isf(1e-3 / len(scores) / 2)


def test_steps_and_neighbouring_seeds_are_uncorrelated(normals):
    other = streams.brownian_increments(8, range(200), 500, 40, 1.0)
    for products in (normals[:, 1:] * normals[:, :-1], normals * other, normals[1:] * other[:-1]):
        assert abs(products.mean()) < 4 / np.sqrt(products.size)


def test_a_run_has_the_same_increments_in_any_batch(normals):
    some = streams.brownian_increments(7, range(13, 18), 500, 40, 1.0)
    np.testing.assert_array_equal(some, normals[13:18])

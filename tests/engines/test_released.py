import numpy as np
import pytest
from data.record_released_paths import FILE, METHODS, last_states


@pytest.mark.parametrize("method", METHODS)
def test_a_seed_gives_the_paths_of_the_first_release(method):
    # Processors differ in the last digits of the normals.
    np.testing.assert_allclose(last_states(method), np.load(FILE)[method], rtol=0, atol=1e-11)

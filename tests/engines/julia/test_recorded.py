import numpy as np
import pytest
from data.record_julia_engine import CASES, FILE, STAGES_FILE, run, run_stages
from models import states

pytestmark = pytest.mark.parametrize(
    "engine", ["python", pytest.param("julia", marks=pytest.mark.julia)]
)


@pytest.mark.parametrize("case", CASES)
def test_an_engine_follows_the_paths_recorded_from_julia(engine, case):
    with np.load(FILE) as recorded:
        np.testing.assert_allclose(states(run(case, engine)), recorded[case], rtol=0, atol=1e-7)


@pytest.mark.parametrize("method", ["sde", "sde-ito"])
def test_it_does_so_with_every_stage(engine, method):
    found = run_stages(method, engine)
    with np.load(STAGES_FILE) as recorded:
        assert found.keys() == {name for name in recorded if name.startswith(f"{method} ")}
        for name, values in found.items():
            np.testing.assert_allclose(values, recorded[name], rtol=0, atol=1e-7, err_msg=name)

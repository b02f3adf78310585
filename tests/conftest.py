import signal
from pathlib import Path

import hypothesis
import matplotlib as mpl
import pytest

import pyhhsir as hh

mpl.use("Agg")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=30, database=None
)
hypothesis.settings.load_profile("seeded")


def pytest_configure():
    # A shell ignores SIGINT in its background jobs, where the tests of Ctrl-C would never end.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_runtest_setup(item):
    if item.get_closest_marker("julia"):
        from pyhhsir.engines import julia

        if not julia.is_set_up():
            pytest.skip("Julia is not set up; run `pyhhsir julia install`")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def paper():
    return hh.paper_model()


@pytest.fixture(scope="session")
def ensemble(paper):
    return hh.simulate(paper, runs=50, seed=1, engine="python")


@pytest.fixture(scope="session")
def paper_ode(paper):
    return hh.simulate(paper, method="ode")


@pytest.fixture
def write(tmp_path):
    """Save text or bytes as a file, and return its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save

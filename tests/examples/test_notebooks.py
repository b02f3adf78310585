import pytest
from notebooks import EXAMPLES, STUDY, figures_in, outputs_of

# The study has a test of its own.
PATHS = sorted(set(EXAMPLES.glob("*.ipynb")) - {STUDY})


@pytest.mark.parametrize("path", PATHS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_draws(path, monkeypatch):
    assert figures_in(outputs_of(path, monkeypatch))

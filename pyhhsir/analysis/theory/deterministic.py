"""The ODE as plain arrays, for searches that solve it thousands of times."""

import numpy as np

from pyhhsir.engines.job import Job
from pyhhsir.engines.python import ode
from pyhhsir.model.model import Model, arrays_of


def expected_people(model: Model, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the susceptible and the infected people, as (time, K), at increasing times."""
    paths = ode.solve(Job(arrays_of(model), "ode", times)).variables
    people = arrays_of(model).population.ravel()
    return np.nan_to_num(paths["s"][0]) * people, np.nan_to_num(paths["i"][0]) * people

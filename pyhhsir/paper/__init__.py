"""The studies of Yaqine and Fuchs, for any model. `pyhhsir.reproduce` runs them all."""

from pyhhsir.paper.contacts import contact_matrices
from pyhhsir.paper.exposure import exposure_under_lockdown
from pyhhsir.paper.housemates import compare_households
from pyhhsir.paper.pathways import transmission_pathways
from pyhhsir.paper.ranks import scheirer_ray_hare
from pyhhsir.paper.sensitivity import policy_sensitivity
from pyhhsir.paper.stochasticity import stochastic_effects
from pyhhsir.paper.structures import compare_structures
from pyhhsir.paper.threshold import compare_thresholds
from pyhhsir.paper.variants import model_variants

__all__ = [
    "compare_households",
    "compare_structures",
    "compare_thresholds",
    "contact_matrices",
    "exposure_under_lockdown",
    "model_variants",
    "policy_sensitivity",
    "scheirer_ray_hare",
    "stochastic_effects",
    "transmission_pathways",
]

"""Which studies there are, and how each is run, drawn and judged."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import xarray as xr

from pyhhsir import paper
from pyhhsir.model.model import Model
from pyhhsir.paper.claims import deterministic, stochastic
from pyhhsir.paper.claims.verdicts import Claim
from pyhhsir.paper.figures import (
    contacts,
    exposure,
    housemates,
    pathways,
    sensitivity,
    stochasticity,
    structures,
    threshold,
)
from pyhhsir.paper.figures.parts import Exhibit
from pyhhsir.paper.housemates import housemates_if_possible


class Study(NamedTuple):
    """One part of the paper, or a question of ours."""

    section: str  # empty for what is not in the paper
    title: str
    run: Callable[..., xr.Dataset]
    exhibits: Callable[[xr.Dataset, Model], Iterable[Exhibit]]
    claims: Callable[[xr.Dataset], Iterable[Claim]]
    settings: tuple[str, ...]  # those of `reproduce` that it takes
    quick: Mapping[str, Any]  # the arguments that make it small


_RANDOM = ("seed", "days", "engine")

STUDIES = {
    "contacts": Study(
        section="2.2",
        title="Contact matrices",
        run=paper.contact_matrices,
        exhibits=contacts.exhibits,
        claims=deterministic.contacts,
        settings=(),
        quick={},
    ),
    "threshold": Study(
        section="3",
        title="The epidemic threshold",
        run=paper.compare_thresholds,
        exhibits=threshold.exhibits,
        claims=deterministic.threshold,
        settings=(),
        quick={"points": 20},
    ),
    "structures": Study(
        section="4.1",
        title="Four model structures",
        run=paper.compare_structures,
        exhibits=structures.exhibits,
        claims=deterministic.structures,
        settings=("seed",),
        quick={"pairs": 30},
    ),
    "pathways": Study(
        section="4.2",
        title="Infection in public and at home",
        run=paper.transmission_pathways,
        exhibits=pathways.exhibits,
        claims=deterministic.pathways,
        settings=("days",),
        quick={"other_recovery_rates": (0.05, 0.2, 1.0)},
    ),
    "exposure": Study(
        section="4.3",
        title="Exposure under a lockdown",
        run=paper.exposure_under_lockdown,
        exhibits=exposure.exhibits,
        claims=stochastic.exposure,
        settings=_RANDOM,
        quick={"runs": 50},
    ),
    "sensitivity": Study(
        section="4.4",
        title="Sensitivity to each group's policy",
        run=paper.policy_sensitivity,
        exhibits=sensitivity.exhibits,
        claims=stochastic.sensitivity,
        settings=("seed",),
        quick={"base_points": 2048},
    ),
    "stochasticity": Study(
        section="4.5",
        title="The effect of noise",
        run=paper.stochastic_effects,
        exhibits=stochasticity.exhibits,
        claims=stochastic.stochasticity,
        settings=_RANDOM,
        quick={"runs": 50},
    ),
    "housemates": Study(
        section="",
        title="Beyond the paper: the same questions, put to housemates",
        run=housemates_if_possible,
        exhibits=housemates.exhibits,
        claims=lambda data: (),
        settings=("days",),
        quick={"points": 6},
    ),
}

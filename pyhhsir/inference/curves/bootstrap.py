"""Intervals that allow for the epidemic's own noise, by inverting a parametric bootstrap.

A value lies in the 95% interval unless outbreaks simulated from it give an estimate beyond the one
seen less than 2.5% of the time. Outbreaks from the estimates show roughly where that happens, and
more outbreaks from there correct each end. That allows for the estimator's bias and skew, and for a
spread that depends on the truth.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from pyhhsir.inference import likelihood
from pyhhsir.inference.calibration import Calibration
from pyhhsir.inference.curves.outbreaks import outbreaks
from pyhhsir.inference.curves.refitting import Refitter
from pyhhsir.inference.curves.search import Optimum, Problem
from pyhhsir.inference.stepping import choose_stepping
from pyhhsir.inference.unknowns import DISPERSION, ONE_PERSON
from pyhhsir.model.estimates import spread_of

_TAIL = 0.025
_MANY, _FEW, _TOO_FEW = 400, 200, 40  # outbreaks from one set of values
_CHEAP = 1e-3  # seconds for a run
_ANCHORS_FOR_UNKNOWN, _ANCHORS_FOR_END = 10, 4
_SLOPES = (0.5, 2.0)  # how fast a quantile of the estimates may be taken to follow the truth


class Chance(NamedTuple):
    """What simulated outbreaks say about a fit. Positions are on the scale of the search."""

    ends: np.ndarray  # (2, unknown)
    errors: np.ndarray  # (outbreak, unknown): of the estimates, in outbreaks from the fit
    bands: np.ndarray  # (2, row): the range of 95% of those outbreaks' counts
    deviances: np.ndarray  # (outbreak,): of each about its own fit


class _Trial(NamedTuple):
    truth: np.ndarray
    counts: np.ndarray
    estimates: np.ndarray
    means: np.ndarray


def bootstrap(
    calibration: Calibration,
    problem: Problem,
    best: Optimum,
    refined: np.ndarray,
    seed: int,
    threads: int,
) -> Chance | None:
    """Return None if the fit seldom gives such an outbreak. Only `refined` ends are corrected."""
    random, size = np.random.default_rng(seed), len(best.position)
    cost = choose_stepping(calibration, calibration.values(best.position))
    wanted = _MANY if cost.seconds < _CHEAP else _FEW
    refitter = Refitter(_in_whole_people(calibration, problem), best.dispersion, best.position)

    def trial(
        position: np.ndarray, anchors: int, facing: np.ndarray | None = None
    ) -> _Trial | None:
        values = calibration.values(position) | {DISPERSION: best.dispersion}
        counts = outbreaks(calibration, values, wanted, random, threads)
        if len(counts) < _TOO_FEW:
            return None

        def matter(positions: np.ndarray) -> np.ndarray:
            rank = (positions @ facing).argsort().argsort() / len(positions)
            return abs(rank - (1 - 2 * _TAIL)) < 1.6 * _TAIL

        seen = counts[:, calibration.seen]
        found = refitter.refit(seen, anchors, None if facing is None else matter)
        return _Trial(_as_run(calibration, values), counts, *found)

    centre = trial(best.position, _ANCHORS_FOR_UNKNOWN * size)
    if centre is None:
        return None
    errors, ends = centre.estimates - centre.truth, np.empty((2, size))
    for side, unknown in np.ndindex(ends.shape):
        # The lower end is the truth that high estimates have come from.
        sign = 1 - 2 * side
        facing = sign * np.eye(size)[unknown]
        reach = np.quantile(errors @ facing, 1 - _TAIL)
        end = best.position - errors[errors @ facing >= np.quantile(errors @ facing, 0.95)].mean(0)
        end[unknown] = best.position[unknown] - sign * reach
        if refined[unknown] and (there := trial(end, _ANCHORS_FOR_END, facing)):
            end[unknown] = sign * _crossing(centre, there, facing, best.position @ facing)
        ends[side, unknown] = end[unknown]
    # No outbreak has started from less than one person.
    least = [u.to_search(ONE_PERSON) if u.counts_people else -np.inf for u in calibration.unknowns]
    ends = np.maximum(ends, least)
    seen = centre.counts[:, calibration.seen]
    deviances = (likelihood.deviance_residuals(seen, centre.means, best.dispersion) ** 2).sum(1)
    bands = np.quantile(centre.counts, [_TAIL, 1 - _TAIL], axis=0, method="inverted_cdf")
    return Chance(ends, errors, bands, deviances)


def _crossing(centre: _Trial, there: _Trial, facing: np.ndarray, seen: float) -> float:
    """Return the truth whose high estimates reach the one seen, on a line through two trials."""
    (x0, y0), (x1, y1) = (
        (trial.truth @ facing, np.quantile(trial.estimates @ facing, 1 - _TAIL))
        for trial in (centre, there)
    )
    slope = np.clip((y1 - y0) / (x1 - x0), *_SLOPES) if x1 != x0 else 1.0
    return float(x1 + (seen - y1) / slope)


def _in_whole_people(calibration: Calibration, problem: Problem) -> Problem:
    """Round what is given as the outbreaks do, lest the rounding pass for an error of the fit."""

    def mean(position: np.ndarray) -> np.ndarray:
        values = calibration.values(position)
        model = calibration.whole_model(values, calibration.given_totals)
        return calibration.mean(values, calibration.observer, model)

    return dataclasses.replace(problem, mean=mean)


def _as_run(calibration: Calibration, values: dict[str, float]) -> np.ndarray:
    """Return the position of these values, once first cases are whole people."""
    model, position = calibration.whole_model(values), []
    for unknown in calibration.unknowns:
        spread = spread_of(model, unknown.name)
        rounded = spread.number if spread and unknown.counts_people else 0
        position.append(unknown.to_search(rounded or values[unknown.name]))
    return np.array(position)

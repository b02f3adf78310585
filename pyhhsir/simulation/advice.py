"""Tell the user, before a run, when its method or step does not suit the model."""

import dataclasses

import numpy as np

from pyhhsir.engines.job import Job
from pyhhsir.engines.machinery.lanes import LANES
from pyhhsir.engines.python import ode
from pyhhsir.engines.rates import infection_rates
from pyhhsir.errors import AccuracyWarning, InputError, warn
from pyhhsir.simulation.settings import SDE_METHODS, Settings

# Set from the comparison with the jump process in docs/methods.md.
_LEAST_CASES = 20
_LEAST_CASES_PER_GROUP = 5

# A step this long, in units of the fastest rate, is stable but far from the true solution.
_COARSE_STEP = 0.5

# A rough cost of one event of "jump" on one core, in seconds: a constant plus a part for each unit.
_SECONDS_PER_EVENT = 5e-9
_SECONDS_PER_EVENT_AND_UNIT = 1.5e-9


class TooSlowError(InputError):
    """The jump process would take longer than the caller allows."""


def advise(job: Job, settings: Settings, max_hours: float) -> None:
    """Warn of unreliable settings, and refuse a jump process that would outlast `max_hours`."""
    if settings.method in SDE_METHODS:
        _warn_of_small_counts(job)
    if settings.takes_fixed_steps:
        _warn_of_coarse_step(job)
    if settings.method == "jump" and not job.arrays.housemates:
        _require_quick_jump(job, max_hours)


def _warn_of_small_counts(job: Job) -> None:
    people = job.tables.units["count"][: job.tables.group_count]
    cases = round(float(people @ job.start[1::2][: len(people)]), 9)
    groups = int(np.count_nonzero(people))
    needed = max(_LEAST_CASES, _LEAST_CASES_PER_GROUP * groups)
    if 0 < cases < needed:
        warn(
            f"The SDE is unreliable from {cases:g} infected in {groups} "
            f"group{'s' * (groups > 1)}; it needs about {needed} or more. Near zero its noise "
            "makes infections out of nothing, so outbreaks come too early and fail to die out. "
            'Use method="jump", which is exact, or method="leap" for a large population.',
            AccuracyWarning,
        )


def _warn_of_coarse_step(job: Job) -> None:
    days = job.tables.phase_starts[: len(job.phase_ends)]
    # With all people both susceptible and infected, and no household infected, a group's rate of
    # infection is α times its row of the public matrix.
    saturated = np.zeros((len(days), len(job.start)))
    saturated[:, : 2 * job.tables.group_count] = 1
    spreading = infection_rates(job.tables, days, saturated).max()
    fastest = max(spreading, job.tables.units["recovery"].max())
    if job.dt * fastest > _COARSE_STEP:
        warn(
            f"dt = {job.dt:g} is coarse for this model, whose fastest rate is {fastest:.3g} a "
            "day. Each step is solved, but the paths may be far from the true ones. "
            f"Lower dt to about {0.1 / fastest:.1g}.",
            AccuracyWarning,
        )


def _require_quick_jump(job: Job, max_hours: float) -> None:
    counts = job.tables.units["count"]
    seconds_per_event = _SECONDS_PER_EVENT + _SECONDS_PER_EVENT_AND_UNIT * len(counts)
    hours_per_event = seconds_per_event * max(len(job.runs) / job.threads, LANES) / 3600
    if 2 * counts.sum() * hours_per_event <= max_hours:
        return
    # Not everybody may be infected, so ask the ODE how many are.
    end = ode.solve(dataclasses.replace(job, runs=range(1), times=job.times[[0, -1]]))
    infected = 1 - np.concatenate([end.variables[name][0, -1] for name in ("s", "h_s")])
    events = 2 * np.nansum(counts * infected)
    if events * hours_per_event > max_hours:
        raise TooSlowError(
            f'method="jump" would take roughly {events * hours_per_event:.2g} hours: each of '
            f'{len(job.runs):,} runs has up to {events:,.0f} events. Use method="leap", whose cost '
            "does not grow with the population; or lower runs; or raise max_hours to go ahead."
        )

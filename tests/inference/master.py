"""The master equations of tiny populations. They share no code with the engines or the filter."""

import itertools

import numpy as np
import pandas as pd
from scipy import linalg, stats

import pyhhsir as hh


class Chain:
    """A Markov chain, listed from its first states and the moves out of each."""

    def __init__(self, first, moves, susceptible, infected):
        states, rates = list(first), {}
        for state in states:
            for after, rate in moves(state):
                if rate > 0:
                    rates[state, after] = rates.get((state, after), 0) + rate
                    states += [after] * (after not in states)
        number = {state: n for n, state in enumerate(states)}
        generator = np.zeros((len(states), len(states)))
        for (state, after), rate in rates.items():
            generator[number[state], number[after]] = rate
        self.generator = generator - np.diag(generator.sum(axis=1))
        self.start = np.isin(range(len(states)), range(len(first))) / len(first)
        self.s = np.array([susceptible(state) for state in states])  # (state, series)
        self.i = np.array([infected(state) for state in states])

    def filter(self, days, counts, observed, chance=stats.poisson.pmf):
        """Return the log-likelihood, and the chances of the states on the last day."""
        weights, steps = self.start, {}
        cases = self.i[None] if observed == "prevalence" else self.s[:, None] - self.s[None]
        for span, count in zip(np.diff(days, prepend=0), counts, strict=True):
            if span not in steps:
                steps[span] = linalg.expm(self.generator * span)
            step = steps[span]
            for series, seen in enumerate(np.atleast_1d(count)):
                if not np.isnan(seen):
                    by_cases = chance(seen, np.arange(cases.max() + 1))
                    step = step * by_cases[cases[..., series].clip(0)]
            weights = weights @ step
        return np.log(weights.sum()), weights / weights.sum()


def alone(people, first, alpha, beta):
    """The SIR model."""

    def moves(state):
        s, i = state
        return [((s - 1, i + 1), alpha * s * i / people), ((s, i - 1), beta * i)]

    return Chain([(people - first, first)], moves, lambda x: [x[0]], lambda x: [x[1]])


PAIRS = hh.Model(
    ages=["all"],
    household_sizes=[2],
    population=8,
    infected=1,
    transmission_rate=1.2,
    recovery_rate=0.4,
    household_recovery_rate=0.3,
)


def pairs(alpha=1.2):
    """The paper's households: 8 people in a class of 4 homes."""

    def moves(state):
        s, i, clean, ill = state
        public = alpha * s * i / 8
        multiplier = (ill / 4) / max(1 - ill / 4, 0.001)
        return [
            ((s - 1, i + 1, clean, ill), public * (1 + multiplier)),
            ((s, i - 1, clean, ill), 0.4 * i),
            ((s, i, clean - 1, ill + 1), public * clean / 4),
            ((s, i, clean, ill - 1), 0.3 * ill),
        ]

    return Chain([(7, 1, 3, 1)], moves, lambda x: [x[0]], lambda x: [x[1]])


HOUSEMATES = hh.Model(
    ages=["all"],
    household_sizes=[2, 3],
    population=[[4], [3]],
    infected=[[0], [1]],
    public_assortativity=0,
    household_mixing="housemates",
    transmission_rate=1.0,
    household_transmission_rate=1.5,
    recovery_rate=0.5,
)


def housemates(alpha=1.0):
    """Two homes of two and one of three, each as (susceptible, infected), counted by size."""

    def moves(homes):
        public = alpha * sum(i for _, i in homes) / 7
        for n, ((s, i), size) in enumerate(zip(homes, (2, 2, 3), strict=True)):
            rates = {(s - 1, i + 1): s * (public + 1.5 * i / (size - 1)), (s, i - 1): 0.5 * i}
            for home, rate in rates.items():
                after = (*homes[:n], home, *homes[n + 1 :])
                yield (*sorted(after[:2]), after[2]), rate

    def by_size(stage):
        return lambda homes: [homes[0][stage] + homes[1][stage], homes[2][stage]]

    return Chain([((2, 0), (2, 0), (2, 1))], moves, by_size(0), by_size(1))


def table(days, counts, sizes=None):
    """Lay counts out as a user's data."""
    if sizes is None:
        return pd.DataFrame({"day": days, "cases": counts})
    keys = list(itertools.product(days, sizes))
    return pd.DataFrame(keys, columns=["day", "household_size"]).assign(cases=np.ravel(counts))

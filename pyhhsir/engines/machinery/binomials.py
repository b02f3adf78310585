"""Exact binomial draws in vector lanes.

A draw is the number of `TRIALS` that an `EXPOSURE`, a hazard times a span, hits: each with the
chance 1 - exp(-exposure). A small mean is drawn by inversion. A large one is drawn by Hörmann's
transformed rejection with squeeze (BTRS), and the few cells that its squeeze does not accept are
packed together for the full test, so that it too runs in full lanes.

A draw takes exactly one word from its run's stream, and hashes that for any more that it needs. So
no run depends on its neighbours.
"""

from typing import Any

import numpy as np

from pyhhsir.engines.machinery.compiling import inlined, kernel
from pyhhsir.engines.machinery.elementary import LOG_2, exp, expm1, log, log1p, series
from pyhhsir.engines.machinery.lanes import (
    ALL_LANES,
    LANES,
    absolute,
    bitmask,
    cells,
    enqueue,
    floor,
    lane_array,
    like,
    load,
    maximum,
    minimum,
    multiply_add,
    reinterpret,
    sqrt,
    store,
    where,
)
from pyhhsir.engines.machinery.streams import draw_bits, uniform

# The sheets of the work space. The caller fills the first two and reads the third.
TRIALS, EXPOSURE, DRAWN = range(3)
_BITS, _SPARE, _TERM, _ODDS, _CHANCE, _CANDIDATE, _HEIGHT, _FLIPPED = range(3, 11)

_LEAST_FOR_REJECTION = 32.0  # the mean above which it is the faster; it is valid from 10
_CERTAIN = 700.0  # an exposure that nobody escapes
_FIRST, _AT_ONCE = 3, 4  # the terms of an inversion before its first test, and between tests
_INVERSES = 1 / np.arange(1.0, 256.0)
# Rounding may leave the sum of all terms this far short of 1, and a uniform must not pass it.
_ALL_TERMS = 1 - 2.0**-44
_STIRLING = (-1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_LEAST_FOR_STIRLING = 14.0
# SplitMix64's constants (Steele, Lea and Flood).
_GOLDEN, _FIRST_MIX, _SECOND_MIX = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


def binomial_space(rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the work space and the queues for so many rows of draws."""
    # Sheets of an odd length do not compete for the same places in the cache.
    return lane_array(_FLIPPED + 1, rows | 1), np.zeros((3, rows * LANES), np.int32)


@inlined
def _mix(bits: Any) -> Any:
    bits = (bits ^ (bits >> 30)) * _FIRST_MIX
    bits = (bits ^ (bits >> 27)) * _SECOND_MIX
    return bits ^ (bits >> 31)


@inlined
def _add_terms(search: Any, first: int, count: int) -> Any:
    """Go on with an inversion, in which the uniform has `spare` left after the terms so far."""
    trials, odds, spare, term, drawn = search
    rising, falling = multiply_add(trials, odds, odds), 0.0 - odds
    inverses = cells(_INVERSES)
    for n in range(first, first + count):
        drawn = where(spare > 0.0, drawn + 1.0, drawn)
        term = term * multiply_add(rising, inverses[n], falling)
        spare = spare - term
    return trials, odds, spare, term, drawn


@inlined
def _search_in(work: np.ndarray, row: int) -> Any:
    trials, odds, spare = load(work[TRIALS], row), load(work[_ODDS], row), load(work[_SPARE], row)
    return trials, odds, spare, load(work[_TERM], row), load(work[DRAWN], row)


@inlined
def _invert(work: np.ndarray, queue: np.ndarray, size: int) -> None:
    """Finish the inversions of the rows in the queue: in pairs, to keep the processor busy."""
    for position in range(0, size, 2):
        rows = cells(queue)[position], cells(queue)[min(position + 1, size - 1)]
        one, other = _search_in(work, rows[0]), _search_in(work, rows[1])
        for first in range(_FIRST, len(_INVERSES) - _AT_ONCE, _AT_ONCE):
            one, other = _add_terms(one, first, _AT_ONCE), _add_terms(other, first, _AT_ONCE)
            if not bitmask(maximum(one[2], other[2]) > 0.0):
                break
        store(work[DRAWN], rows[0], minimum(one[4], one[0]))
        store(work[DRAWN], rows[1], minimum(other[4], other[0]))


@inlined
def _propose(trials: Any, chance: Any, bits: Any) -> Any:
    """Return a candidate, whether the squeeze accepts it, and its height as a fraction."""
    mean = trials * chance
    deviation = sqrt(mean * (1.0 - chance))
    b = multiply_add(deviation, 2.53, 1.15)
    a = multiply_add(b, 0.0248, multiply_add(chance, 0.01, -0.0873))
    u, v = uniform(bits) - 0.5, uniform(_mix(bits))
    edge = 0.5 - absolute(u)
    candidate = floor(multiply_add((a + a) / edge + b, u, mean + 0.5))
    squeezed = (edge >= 0.07) & (v * b <= multiply_add(b, 0.92, -4.2))
    height = v * multiply_add(b, 2.83, 5.1) * deviation * (edge * edge)
    return candidate, squeezed, height, b * multiply_add(b, edge * edge, a)


@inlined
def _stirling_error(x: Any, inverse: Any) -> Any:
    """Return what Stirling's formula lacks of log Γ(x)."""
    error = x * 0.0
    while bitmask(x < _LEAST_FOR_STIRLING):
        low = x < _LEAST_FOR_STIRLING
        error = where(low, error + ((x + 0.5) * log(1.0 + inverse) - 1.0), error)
        x, inverse = where(low, x + 1.0, x), where(low, 1.0 / (x + 1.0), inverse)
    return multiply_add(inverse, series(inverse * inverse, _STIRLING), error)


@inlined
def _log_ratio(trials: Any, chance: Any, count: Any, mode: Any) -> Any:
    """Return the logarithm of the probability of a count, over that of another near the mode."""
    a, b, c, d = mode + 1.0, trials - mode + 1.0, count + 1.0, trials - count + 1.0
    # One division gives all five inverses.
    every = 1.0 / ((a * b) * (c * d) * (1.0 - chance))
    four = every * (1.0 - chance)
    over_ab, over_cd = four * (c * d), four * (a * b)
    over_a, over_b, over_c, over_d = over_ab * b, over_ab * a, over_cd * d, over_cd * c
    gap = count - mode
    return (
        (a - 0.5) * log1p((mode - count) * over_c, c * over_a)
        + (b - 0.5) * log1p(gap * over_d, d * over_b)
        + gap * log(chance * every * (a * b) * (d * d))
        + (_stirling_error(a, over_a) + _stirling_error(b, over_b))
        - (_stirling_error(c, over_c) + _stirling_error(d, over_d))
    )


@inlined
def is_below(height: Any, trials: Any, chance: Any, count: Any) -> Any:
    """Return where a count is possible, and a logarithm of height is at most its `_log_ratio`."""
    mode, variance = floor((trials + 1.0) * chance), trials * chance * (1.0 - chance)
    possible = (count >= 0.0) & (count <= trials)
    # Kachitvichyanukul and Schmeiser's bounds around the normal curve settle most large means.
    gap, inverse = absolute(count - mode), 1.0 / variance
    excess = multiply_add(gap * inverse, gap * 0.5, height)
    margin = gap * inverse * (((gap * (1 / 3) + 0.625) * gap + 1 / 6) * inverse + 0.5)
    near = gap < variance * 0.5 - 1.0
    if bitmask((near & (absolute(excess) > margin)) | (count < 0.0)) == ALL_LANES:
        return possible & (excess < 0.0)
    return possible & (height <= _log_ratio(trials, chance, where(possible, count, mode), mode))


@inlined
def _reject(work: np.ndarray, queue: np.ndarray, size: int) -> None:
    """Draw the cells in the queue by rejection, packing them anew for each round."""
    trials, chances, bits = cells(work[TRIALS]), cells(work[_CHANCE]), cells(work[_BITS])
    drawn, waiting = cells(work[DRAWN]), cells(queue)
    people_of, chance_of, words = work[_SPARE], work[_TERM], work[_ODDS]
    counts, heights = work[_CANDIDATE], work[_HEIGHT]
    while size:
        rows = (size + LANES - 1) // LANES
        for n in range(rows * LANES):
            cell = waiting[min(n, size - 1)]
            cells(people_of)[n], cells(chance_of)[n] = trials[cell], chances[cell]
            cells(words)[n] = bits[cell]
        # Short loops let the processor overlap their long chains of dependent operations.
        for row in range(rows):
            word = reinterpret(load(words, row))
            candidate, _, height, hat = _propose(load(people_of, row), load(chance_of, row), word)
            store(counts, row, candidate)
            store(heights, row, height / hat)
            store(words, row, reinterpret(_mix(word + _GOLDEN)))
        for row in range(rows):
            store(heights, row, log(load(heights, row)))
        for row in range(rows):
            people, chance, count = load(people_of, row), load(chance_of, row), load(counts, row)
            accepted = is_below(load(heights, row), people, chance, count)
            store(counts, row, where(accepted, count, -1.0))
        rejected = 0
        for n in range(size):
            cell, count = waiting[n], cells(counts)[n]
            drawn[cell], bits[cell], waiting[rejected] = count, cells(words)[n], cell
            rejected += count < 0
        size = rejected


@inlined
def _flip(work: np.ndarray, rows: int, row: int, exposure: Any, is_first: bool) -> Any:
    """Where most are hit, mark the cell and return the exposure that hits those who escape."""
    for other in range(rows if is_first else 0):
        store(work[_FLIPPED], other, 0.0)
    likely, escaping = exposure > LOG_2, exp(0.0 - exposure)
    store(work[_FLIPPED], row, where(likely, 1.0, 0.0))
    return where(likely, 0.0 - log1p(0.0 - escaping, 1.0 / (1.0 - escaping)), exposure)


@kernel
def draw_binomials(streams: np.ndarray, width: int, work: np.ndarray, queues: np.ndarray) -> bool:
    """Draw `width` rows with each block of streams. Return whether any had a mean above 0."""
    trials, exposures, out, words = work[TRIALS], work[EXPOSURE], work[DRAWN], work[_BITS]
    spares, terms, odds_of, chances = work[_SPARE], work[_TERM], work[_ODDS], work[_CHANCE]
    rows, inverting, proposing = len(streams) * width, cells(queues[0]), cells(queues[1])
    for block in range(len(streams)):
        draw_bits(streams[block], words, block * width, width)

    unfinished = large = unaccepted = 0
    means, flipped = like(out, 0.0), False
    for row in range(rows):
        people = load(trials, row)
        exposure = where(people > 0.0, minimum(load(exposures, row), _CERTAIN), 0.0)
        if bitmask(exposure > LOG_2):
            exposure, flipped = _flip(work, rows, row, exposure, not flipped), True
        mean, chosen = people * exposure, uniform(reinterpret(load(words, row))) * _ALL_TERMS
        drawn, small = like(out, 0.0), mean < _LEAST_FOR_REJECTION
        means += mean
        # The chance of none is at least 1 - mean.
        if bitmask(small & (mean + chosen > 1.0)):
            odds, term = expm1(exposure), exp(0.0 - minimum(mean, _LEAST_FOR_REJECTION))
            _, _, spare, term, drawn = _add_terms(
                (people, odds, chosen - term, term, drawn), 0, _FIRST
            )
            store(spares, row, where(small, spare, 0.0))
            store(terms, row, where(small, term, 0.0))
            store(odds_of, row, odds)
            inverting[unfinished] = row
            unfinished += bitmask(small & (spare > 0.0)) != 0
        if bitmask(small) != ALL_LANES:
            store(chances, row, where(small, 0.0, 0.0 - expm1(0.0 - exposure)))
            proposing[large] = row
            large += 1
        store(out, row, drawn)
    _invert(work, queues[0], unfinished)

    for position in range(large):
        row = proposing[position]
        chance, bits = load(chances, row), reinterpret(load(words, row))
        candidate, squeezed, _, _ = _propose(load(trials, row), chance, bits)
        store(out, row, where(chance > 0.0, candidate, load(out, row)))
        doubtful = bitmask(chance > 0.0) & ~bitmask(squeezed)
        unaccepted = enqueue(cells(queues[2]), unaccepted, row * LANES, doubtful)
    _reject(work, queues[2], unaccepted)

    for row in range(rows if flipped else 0):
        drawn = load(out, row)
        store(out, row, where(load(work[_FLIPPED], row) > 0.0, load(trials, row) - drawn, drawn))
    return bool(bitmask(means > 0.0))

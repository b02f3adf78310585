"""Deal the people of a population table into homes, the same way each time."""

import functools
import re

import numpy as np

from pyhhsir.errors import InputError
from pyhhsir.model.compositions import Homes, distinct_homes
from pyhhsir.model.labels import Axis, label_key

_ADULT_AGE = 18
_LAST_AGE_OF_A_CHILD_BAND = 20  # "10-19" and "[0, 20)" hold mostly children
_CHILD_WORDS = re.compile("child|kid|infant|bab[yi]|pupil|school|teen|minor")
_MOST_PEOPLE = 1e12  # keeps the shares exact in floating point
_MOST_MEMBERS = 200


def is_child(age: object) -> bool:
    """Tell whether an age label stands for people too young to live without an adult."""
    text = label_key(age)
    years = [int(digits) for digits in re.findall(r"\d+", text)]
    if not years:
        return bool(_CHILD_WORDS.search(text))
    if re.search("<|under|below|less", text):
        years.append(0)
    elif len(years) == 1 and re.search(r"[+>≥]|over|older|plus|more|inf", text):
        return False
    return min(years) < _ADULT_AGE and max(years) <= _LAST_AGE_OF_A_CHILD_BAND


def deal(population: np.ndarray, size: np.ndarray, ages: Axis) -> Homes:
    """Return homes that hold exactly these people, rounded to whole ones.

    Each size class gets the whole number of homes nearest to people / size, and its people are
    shared among them as evenly as can be. Every home first gets an adult, while there are any.
    The other places are filled in proportion to the people left, as a random deal would on average.
    """
    people = np.floor(population + 0.5)
    if not 0 < people.sum() <= _MOST_PEOPLE:
        raise InputError(
            f"population is {population.sum():g} in all, but housemates need between 1 and "
            f"{_MOST_PEOPLE:g} whole people. Give numbers of people, and not shares."
        )
    if size.max() > _MOST_MEMBERS:
        raise InputError(
            f"The largest households hold {size.max():g} people each, but housemates are built for "
            f"up to {_MOST_MEMBERS}. Check household_sizes, open_size_mean and households."
        )
    adults = tuple(not is_child(label) for label in ages.labels)
    kinds = {
        position: _deal_class(tuple(row), max(round(row.sum() / mean), 1), adults)
        for position, (row, mean) in enumerate(zip(people.astype(np.int64), size, strict=True))
        if row.any()
    }
    return Homes(
        np.concatenate([members for members, _ in kinds.values()]),
        np.concatenate([counts for _, counts in kinds.values()]).astype(float),
        np.repeat(list(kinds), [len(counts) for _, counts in kinds.values()]),
    )


# A fit builds thousands of models with the same people.
@functools.lru_cache(maxsize=64)
def _deal_class(
    people: tuple[int, ...], homes: int, adults: tuple[bool, ...]
) -> tuple[np.ndarray, np.ndarray]:
    waiting = np.array(people)
    members, counts = np.zeros((1, len(people)), np.int64), np.array([homes])
    heads = _share(min(homes, waiting @ adults), waiting * adults)
    arriving = heads + _share(homes - heads.sum(), waiting - heads)
    while arriving.any():
        members, counts = _add_one_each(members, counts, arriving)
        waiting = waiting - arriving
        arriving = _share(min(homes, waiting.sum()), waiting)
    return members, counts


def _add_one_each(
    members: np.ndarray, counts: np.ndarray, arriving: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Put people, given by age, into as many different homes."""
    vacant, rows, numbers = counts, [], []
    for age in np.flatnonzero(arriving):
        taken = _share(arriving[age], vacant)
        rows.append(members[taken > 0] + (np.arange(len(arriving)) == age))
        numbers.append(taken[taken > 0])
        vacant = vacant - taken
    return distinct_homes(np.concatenate([*rows, members]), np.concatenate([*numbers, vacant]))


def _share(total: int, room: np.ndarray) -> np.ndarray:
    """Split a whole number in proportion to `room`, giving no place more than it has."""
    reached = np.floor(np.cumsum(room) * (total / max(room.sum(), 1)) + 0.5)
    return np.diff(reached.astype(np.int64), prepend=0)

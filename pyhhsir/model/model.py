"""The immutable model."""

import copy
import datetime
import inspect
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import xarray as xr

from pyhhsir.errors import InputError, require_choice, suggestion
from pyhhsir.model import contacts, display
from pyhhsir.model.alignment import labelled, to_plain
from pyhhsir.model.arrays import Arrays
from pyhhsir.model.changes import Change, Phase, phases, read_changes
from pyhhsir.model.labels import Label, age_axis, size_axis
from pyhhsir.model.parameters import PARAMETERS, axes_of, resolve
from pyhhsir.model.scalars import calendar_date, flag, number


class _Labelled:
    """A parameter of the model, read as a DataArray."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, model: "Model | None", owner: type) -> xr.DataArray:
        if model is None:
            return self  # type: ignore[return-value]
        parameter = PARAMETERS[self.name]
        array = labelled(
            model._arrays[self.name], axes_of(self.name, model._arrays.axes), self.name
        )
        return array.assign_attrs(long_name=parameter.long_name, units=parameter.units)


class Model:
    """A population by household size and age, its contacts, and a disease.

    A parameter by group is a number, a mapping by label, a pandas or xarray object, or an array.
    Labelled input is aligned by label, whichever way round it lies. A bare 2-D array is
    (household_size, age). A value given for one axis, or for none, holds in each group: it is
    not shared out. Every argument can be read back as an attribute.

    Args:
        ages: Labels of the age groups, in order.
        household_sizes: Increasing sizes. The last may be open, as in "5+".
        population: People in each group, N. A group may be empty.
        recovery_rate: β, per day, by group.
        infected: People infected on day 0, by group. Groups left out have none.
        activity: Contacts a day away from home, a, by group.
        transmission_rate: α, per day.
        public_assortativity: ε^p, the share of public contacts kept inside one's own group.
        household_assortativity: ε^h, the same at home.
        policy: ω by group, from 0 (no public contact) to 1. Groups left out have 1.
        household_recovery_rate: ν, per day, by size. By default, the rate at which the last
            member recovers when all fall ill together.
        households: H, by size. By default, people divided by size.
        infected_households: By size. By default one for each infected person, kept below H.
        households_by_group: N_H, the households in which each group lives. By default min(N, H).
        open_size_mean: The mean size of the households in an open last class.
        household_mixing: Normalise the household matrix "within-size", as the paper's prose
            says, or over "all-groups", as its formula prints.
        scale_by_activity: Multiply each row of the public matrix by that group's activity, so
            that α is a risk per contact. In the paper, activity only shifts who is met.
        public_contacts: A matrix, by group or by age, to use in place of the paper's formula.
            A row is the person at risk. The policy still multiplies it.
        household_contacts: The same for contacts at home.
        changes: Policies and transmission rates that start later; see `Change`.
        start_date: The date of day 0, for changes and data that are given by date.
    """

    _arrays: Arrays
    _given: dict[str, Any]

    population = _Labelled()
    infected = _Labelled()
    activity = _Labelled()
    recovery_rate = _Labelled()
    public_assortativity = _Labelled()
    household_assortativity = _Labelled()
    policy = _Labelled()
    households = _Labelled()
    infected_households = _Labelled()
    households_by_group = _Labelled()
    household_recovery_rate = _Labelled()

    ages: tuple[str, ...]
    household_sizes: tuple[Label, ...]
    transmission_rate: float
    open_size_mean: float | None
    household_mixing: str
    scale_by_activity: bool
    start_date: datetime.date | None

    def __init__(
        self,
        *,
        ages: Sequence[Label],
        household_sizes: Sequence[Label],
        population: Any,
        recovery_rate: Any,
        infected: Any = 0.0,
        activity: Any = 1.0,
        transmission_rate: float = 0.2,
        public_assortativity: Any = 0.5,
        household_assortativity: Any = 0.5,
        policy: Any = 1.0,
        household_recovery_rate: Any = None,
        households: Any = None,
        infected_households: Any = None,
        households_by_group: Any = None,
        open_size_mean: float | None = None,
        household_mixing: str = "within-size",
        scale_by_activity: bool = False,
        public_contacts: Any = None,
        household_contacts: Any = None,
        changes: Sequence[Change] = (),
        start_date: datetime.date | str | None = None,
    ) -> None:
        arguments = dict(locals())
        axes = (size_axis(household_sizes), age_axis(ages))
        values = resolve(arguments, axes, open_size_mean)
        require_choice("household_mixing", household_mixing, contacts.HOUSEHOLD_MIXINGS)
        if flag("scale_by_activity", scale_by_activity) and public_contacts is not None:
            raise InputError(
                "scale_by_activity applies to the paper's formula, which public_contacts replaces. "
                "Leave one of them out."
            )
        matrices = {
            name: contacts.read_matrix(name, arguments[name], axes)
            for name in contacts.MATRICES
            if arguments[name] is not None
        }
        for array in (values | matrices).values():
            array.flags.writeable = False

        plain: dict[str, Any] = {
            "ages": axes[1].labels,
            "household_sizes": axes[0].labels,
            "transmission_rate": number("transmission_rate", transmission_rate),
            "open_size_mean": None if open_size_mean is None else float(values["size"][-1]),
            "household_mixing": household_mixing,
            "scale_by_activity": bool(scale_by_activity),
            "start_date": None if start_date is None else calendar_date("start_date", start_date),
        }
        given = plain | {"changes": read_changes(() if changes is None else changes, axes)}
        given |= {n: values[n] for n in PARAMETERS if arguments[n] is not None} | matrices
        first = Phase(0.0, plain["transmission_rate"], values["policy"])
        arrays = Arrays(
            axes=axes,
            given=frozenset(name for name, value in given.items() if value is not None),
            phases=phases(first, given["changes"], axes, plain["start_date"]),
            household_mixing=household_mixing,
            scale_by_activity=plain["scale_by_activity"],
            matrices=matrices,
            **values,
        )
        vars(self).update(plain, _arrays=arrays, _given=given)

    @property
    def changes(self) -> tuple[Change, ...]:
        """The changes over time, in the order given."""
        return tuple(Change(**copy.deepcopy(change)) for change in self._given["changes"])

    @property
    def public_contacts(self) -> xr.DataArray | None:
        """The public matrix that was given, if any. `contact_matrix` returns the one in use."""
        return self._given_matrix("public_contacts")

    @property
    def household_contacts(self) -> xr.DataArray | None:
        """The household matrix that was given, if any."""
        return self._given_matrix("household_contacts")

    def contact_matrix(self, setting: str = "public", *, day: float = 0.0) -> xr.DataArray:
        """Return the "public" or "household" contact matrix in force on a day.

        Its dimensions are (household_size, age) for the person at risk, then
        (source_household_size, source_age) for the person who infects. Empty groups have zeros.
        """
        require_choice("setting", setting, ("public", "household"))
        phase = self._arrays.phase_on(number("day", day))
        matrix = (
            self._arrays.public_contacts(phase)
            if setting == "public"
            else self._arrays.home_contacts()
        )
        cells = matrix.matrix().reshape(self._arrays.population.shape * 2)
        array = labelled(cells, contacts.matrix_axes(self._arrays.axes), f"{setting}_contacts")
        return array.assign_attrs(long_name=f"{setting} contact rate", units="1")

    def replace(self, **parameters: Any) -> "Model":
        """Return a copy with some parameters replaced. What was derived is derived anew."""
        _require_known(parameters)
        relabelled = "ages" in parameters or "household_sizes" in parameters
        kept = self._given
        if relabelled:
            kept = self.to_dict() | {name: self._given_matrix(name) for name in contacts.MATRICES}
        return Model(**kept | parameters)

    def to_dict(self) -> dict[str, Any]:
        """Return the arguments that rebuild this model, as data that JSON can hold."""
        result = {}
        for name, value in self._given.items():
            if name in PARAMETERS:
                result[name] = to_plain(value, axes_of(name, self._arrays.axes))
            elif name in contacts.MATRICES:
                result[name] = value.reshape(round(value.size**0.5), -1).tolist()
            elif isinstance(value, datetime.date):
                result[name] = value.isoformat()
            elif value is not None:
                result[name] = list(value) if isinstance(value, tuple) else copy.deepcopy(value)
        return result

    @classmethod
    def from_dict(cls, arguments: Mapping[str, Any]) -> "Model":
        """Rebuild a model from what `to_dict` returned."""
        _require_known(arguments)
        for name, parameter in inspect.signature(cls).parameters.items():
            if parameter.default is parameter.empty and name not in arguments:
                raise InputError(f"{name} is missing. Every model needs it.")
        return cls(**arguments)

    def _given_matrix(self, name: str) -> xr.DataArray | None:
        matrix = self._arrays.matrices.get(name)
        if matrix is None:
            return None
        return labelled(matrix, contacts.given_matrix_axes(matrix, self._arrays.axes), name)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"A Model cannot be changed. Use model.replace({name}=...).")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Model cannot be changed. Use model.replace(...).")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self._arrays.axes, self.transmission_rate, self._arrays.population.sum()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Model.from_dict, (self.to_dict(),)

    def __repr__(self) -> str:
        return display.as_text(self._arrays, self._given)

    def _repr_html_(self) -> str:
        return display.as_html(self._arrays, self._given)


def arrays_of(model: Model) -> Arrays:
    """Return the view of a model that other layers compute with."""
    return require_model(model)._arrays


def require_model(model: object, name: str = "model") -> Model:
    """Refuse anything but a Model, saying where to get one."""
    if not isinstance(model, Model):
        raise InputError(
            f"{name} is a {type(model).__name__}, but must be a Model. Make one with Model(...), "
            "paper_model() or load_scenario(path); a result has its own as ds.hhsir.model."
        )
    return model


def _require_known(arguments: Mapping[str, Any]) -> None:
    known = inspect.signature(Model).parameters
    for name in arguments:
        if name not in known:
            raise InputError(
                f"{name!r} is not a parameter of a model."
                + (suggestion(name, known) or f" They are {', '.join(known)}.")
            )

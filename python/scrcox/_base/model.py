"""What the frozen models share."""

import abc
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from scrcox._base.checks import FINITE, real, shown, suggestion
from scrcox._base.registry import NEEDED, default_of, register, slots_of
from scrcox._base.slips import Slip, no_slips, warn_of_slips


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model:
    """A frozen set of parameters that checks itself when made."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        register(cls)
        # A dataclass writes a repr of every field, unless the class has one of its own.
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]

    def __repr__(self) -> str:
        fields = [
            f"{field.name}={value!r}"
            for field in dataclasses.fields(self)
            if not is_default(value := getattr(self, field.name), default_of(field))
        ]
        return f"{type(self).__name__}({', '.join(fields)})"

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed.

        Parameters
        ----------
        **changes
            New values, by the names of their fields.

        Returns
        -------
        model
            Of the same class, and checked as if it had been made directly.

        Examples
        --------
        >>> sc.Nakagami(m=2).replace(m=3)
        Nakagami(m=3.0)
        """
        names = field_names(self)
        for name in changes.keys() - names:
            raise TypeError(f"{type(self).__name__} has no field {name}; {suggestion(name, names)}")
        with no_slips():
            changed = dataclasses.replace(self, **changes)
        warn_of_slips(slip for slip in changed._slips() if slip not in self._slips())  # noqa: SLF001
        return changed

    def to_dict(self) -> dict[str, Any]:
        """Return the model as plain nested values, from which `from_dict` makes it again.

        Returns
        -------
        dict
            The class's name as ``"model"``, and the fields. It can be written as JSON, or as a
            table of a scenario file. TOML has no None, so fields that are None are left out.

        Examples
        --------
        >>> sc.Nakagami(m=2).to_dict()
        {'model': 'Nakagami', 'm': 2.0}
        """
        values = {name: getattr(self, name) for name in field_names(self)}
        fields = {name: _plain(value) for name, value in values.items() if value is not None}
        return {"model": type(self).__name__} | fields

    def _slips(self) -> Iterator[Slip]:
        """Yield the values that are probably mistakes. `__post_init__` ends by warning of them."""
        return iter(())

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle from an earlier release lacks the fields that were added since.
        self.__dict__.update(_defaults(self) | state)

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _check(
        self, name: str, low: float = -FINITE, high: float = FINITE, *, above: bool = False
    ) -> None:
        self._set(name, real(name, getattr(self, name), low, high, above=above))

    def _check_parts(self) -> None:
        """Check each field that holds one model, or None, against its type hint."""
        for name, slot in slots_of(type(self)).items():
            if slot.models and not (slot.plain or slot.many):
                value = getattr(self, name)
                if not (isinstance(value, slot.models) or (value is None and slot.optional)):
                    raise TypeError(f"{name} must be {slot.wanted}, got {shown(value)}")


def is_default(value: object, default: object) -> bool:
    """Say whether a field has its default."""
    return not isinstance(value, np.ndarray) and value == default


def _plain(value: Any) -> Any:
    if isinstance(value, Model):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


_Description_co = TypeVar("_Description_co", covariant=True)


class Described(Model, abc.ABC, Generic[_Description_co]):
    """A model that hands the engines one plain, named description of itself."""

    @abc.abstractmethod
    def _describe(self) -> _Description_co:
        """Reduce the user's fields to what the engines need. Others call `description_of`."""


class _Describable(Protocol[_Description_co]):
    def _describe(self) -> _Description_co: ...


def description_of(model: _Describable[_Description_co]) -> _Description_co:
    """Return what the engines need to know of a model."""
    return model._describe()  # noqa: SLF001 (the one way in)


def field_names(model: Model | type[Model]) -> list[str]:
    """List the arguments that make a model."""
    return [field.name for field in dataclasses.fields(model)]


def _defaults(model: Model) -> dict[str, Any]:
    """Return the default of each field that has one."""
    defaults = {field.name: default_of(field) for field in dataclasses.fields(model)}
    return {name: value for name, value in defaults.items() if value is not NEEDED}

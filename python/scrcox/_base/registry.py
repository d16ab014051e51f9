"""Every model class, and what each of its fields can hold.

A model is registered by being defined. Scenario tables, flags, help and messages are all read from
its type hints, its defaults and its docstring, so there is no list to keep up.
"""

import dataclasses
import functools
import inspect
import re
import types
import typing
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from scrcox._base.checks import shown, suggestion

NEEDED = dataclasses.MISSING  # the default of a field that has none

_classes: weakref.WeakKeyDictionary[type, None] = weakref.WeakKeyDictionary()  # an ordered set


def register(kind: type) -> None:
    """Note a subclass of `Model`."""
    _classes[kind] = None


def kinds_of(*bases: type) -> list[type]:
    """List the models that can be made, of those that derive from any of the bases."""
    return [
        kind
        for kind in list(_classes)
        if issubclass(kind, bases)
        and "__dataclass_fields__" in vars(kind)
        and not (inspect.isabstract(kind) or kind.__name__.startswith("_"))
    ]


class Slot(NamedTuple):
    """What a field, or an argument of a preset, can hold."""

    models: tuple[type, ...] = ()  # the models' base classes
    plain: tuple[type, ...] = ()  # such as float and bool
    words: tuple[str, ...] = ()  # the choices of a Literal
    optional: bool = False  # whether None will do
    many: Literal["list", "dict"] | None = None  # whether it is several of the above
    default: Any = NEEDED
    help: str = ""

    @property
    def wanted(self) -> str:
        """The models that will do, in words for an error message."""
        kinds = kinds_of(*self.models)
        calls = [f"{kind.__name__}({'...' if slots_of(kind) else ''})" for kind in kinds]
        calls = [f"a {kinds[0].__name__}"] if len(kinds) == 1 else calls
        return either([*calls, *["None"] * self.optional])


def either(words: Iterable[str]) -> str:
    """Write "a, b or c"."""
    *first, last = words
    return f"{', '.join(first)} or {last}" if first else last


def merged(slots: Sequence[Slot]) -> Slot:
    """Return a slot that holds whatever any of these does, with the first one's help."""
    if not slots:
        return Slot()
    return slots[0]._replace(
        models=tuple(dict.fromkeys(each for slot in slots for each in slot.models)),
        plain=tuple(dict.fromkeys(each for slot in slots for each in slot.plain)),
        words=tuple(dict.fromkeys(each for slot in slots for each in slot.words)),
        optional=any(slot.optional for slot in slots),
        many=next((slot.many for slot in slots if slot.many), None),
    )


def _slot(hint: Any) -> Slot:
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return merged([_slot(each) for each in inner])
    if origin is Literal:
        return Slot(words=inner)
    if origin in (Sequence, tuple, list):
        return _slot(inner[0])._replace(many="list")
    if origin in (Mapping, dict):
        return _slot(inner[1])._replace(many="dict")
    if hint is types.NoneType:
        return Slot(optional=True)
    if hint in (float, int, bool, str):
        return Slot(plain=(hint,))
    return Slot(models=(hint,)) if isinstance(hint, type) and hint in _classes else Slot()


def _helps(documented: object) -> dict[str, str]:
    """Return what a docstring says of each parameter."""
    entries = re.findall(
        r"^(\w[\w, ]*) : .*\n((?: +.*\n?)+)", inspect.getdoc(documented) or "", re.M
    )
    return {name: " ".join(text.split()) for names, text in entries for name in names.split(", ")}


def default_of(field: dataclasses.Field[Any]) -> Any:
    """Return a field's default, or `NEEDED`."""
    return field.default if field.default_factory is NEEDED else field.default_factory()


_slots: weakref.WeakKeyDictionary[type, dict[str, Slot]] = weakref.WeakKeyDictionary()


def slots_of(kind: type) -> Mapping[str, Slot]:
    """Return the slot of each field of a model class."""
    if kind not in _slots:
        hints, helps = typing.get_type_hints(kind), _helps(kind)
        _slots[kind] = {
            field.name: _slot(hints[field.name])._replace(
                default=default_of(field), help=helps.get(field.name, "")
            )
            for field in dataclasses.fields(kind)
        }
    return _slots[kind]


def slot_named(name: str) -> Slot:
    """Return what a field of this name holds, in whichever model."""
    return merged([slots_of(kind)[name] for kind in kinds_of(object) if name in slots_of(kind)])


class Maker(NamedTuple):
    """A way to make a model: its class, or a preset, which is a public class method."""

    name: str  # such as ShadowedRician, or heavy
    kind: type
    make: Callable[..., Any]
    slots: Mapping[str, Slot]

    @property
    def needed(self) -> list[str]:
        """The arguments that have no default."""
        return [name for name, slot in self.slots.items() if slot.default is NEEDED]

    @property
    def word(self) -> str:
        """Its name on the command line, such as shadowed-rician."""
        word = re.sub(r"(?<=[a-z])(?=[A-Z])|_", "-", self.name).lower().removesuffix("-beam")
        return "none" if word.startswith("no-") else word


def _preset(method: Callable[..., Any], own: Iterable[str], /, **values: Any) -> Any:
    model = method(**{name: values.pop(name) for name in own if name in values})
    return model.replace(**values) if values else model


def _presets(kind: type) -> Iterator[Maker]:
    """Yield a class's presets. Each also takes those of the class's fields that have defaults."""
    optional = {name: slot for name, slot in slots_of(kind).items() if slot.default is not NEEDED}
    for name, member in vars(kind).items():
        if isinstance(member, classmethod) and not name.startswith(("_", "from_")):
            method = getattr(kind, name)
            hints, helps = typing.get_type_hints(method), _helps(method)
            own = {
                each.name: _slot(hints[each.name])._replace(
                    default=NEEDED if each.default is each.empty else each.default,
                    help=helps.get(each.name, ""),
                )
                for each in inspect.signature(method).parameters.values()
            }
            yield Maker(name, kind, functools.partial(_preset, method, own), own | optional | own)


def makers_of(*bases: type) -> list[Maker]:
    """List every way to make a model of these bases: the classes, and then the presets."""
    kinds = kinds_of(*bases)
    classes = [Maker(kind.__name__, kind, kind, slots_of(kind)) for kind in kinds]
    return classes + [preset for kind in kinds for preset in _presets(kind)]


def maker_named(name: object, makers: Iterable[Maker]) -> Maker | None:
    """Find a maker by its name or its word, in any case.

    A preset may have its class before it, with a dot.
    """
    for maker in makers:
        spellings = maker.name, maker.word, f"{maker.kind.__name__}.{maker.name}"
        if str(name).lower() in map(str.lower, spellings):
            return maker
    return None


def model_named(field: str, name: str, slot: Slot) -> Any:
    """Make a model that needs no arguments, such as a preset, from its name."""
    if slot.optional and name == "none":  # TOML has no None
        return None
    makers = [maker for maker in makers_of(*slot.models) if not maker.needed]
    if maker := maker_named(name, makers):
        return maker.make()
    hint = suggestion(name, [maker.name for maker in makers])
    if not hint.endswith("?"):
        hint = f"{hint}; or give {slot.wanted}" if makers else f"give {slot.wanted}"
    raise ValueError(f"{field} has the unknown name {shown(name)}; {hint}")

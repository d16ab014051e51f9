"""Flags for any model, read from the registry.

A field has a flag of its own name, after those of the fields that lead to it:
``--uplink-tx-power-dbm``. A field that several models can fill has a flag that chooses one.
"""

import argparse
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from scrcox._base.model import Model
from scrcox._base.registry import NEEDED, Maker, Slot, either, maker_named, makers_of, merged
from scrcox._scenarios.model_tables import Place, field_value
from scrcox.cli._flags import flag, given, number

# These flags were released without their prefixes, and are still spelt so.
_BARE = {
    "fading_": {"m", "b", "omega", "k_db"},
    "propagation_": {"environment", "band"},
    "antenna_": {"beamwidth_deg", "floor_db"},
    "budget_": {"tx_power_dbm", "carrier_ghz", "bandwidth_mhz", "noise_figure_db"},
}


class Option(NamedTuple):
    """A field, and the flags that set it."""

    field: str
    slot: Slot
    prefix: str = ""  # such as uplink_
    owners: tuple[str, ...] = ()  # the choices that have the field, unless all do
    within: tuple[type, ...] = ()  # the models that lead here, none of which can hold itself

    @property
    def name(self) -> str:
        """The flag, with underscores."""
        return self.field if self.field in _BARE.get(self.prefix, ()) else self.prefix + self.field

    @property
    def is_part(self) -> bool:
        """Whether it holds a model. One that takes a number or a table has a flag for a number."""
        return bool(self.slot.models) and not self.slot.plain

    def makers(self) -> list[Maker]:
        """List the ways to fill a part."""
        return [each for each in makers_of(*self.slot.models) if each.kind not in self.within]

    def choices(self) -> dict[str, Maker | None]:
        """Return those that need nothing but flags, by the word that chooses each."""
        found: dict[str, Maker | None] = {}
        for maker in self.makers():
            if all(_has_a_flag(maker.slots[name]) for name in maker.needed):
                found["custom" if maker.word == self.field.replace("_", "-") else maker.word] = (
                    maker
                )
        return found | ({"none": None} if self.slot.optional and "none" not in found else {})

    def inner(self) -> list["Option"]:
        """List the options of a part's own fields."""
        makers = {word: maker for word, maker in self.choices().items() if maker}
        options = options_of(makers, f"{self.name}_")
        return [each._replace(within=self.within + each.within) for each in options]

    def names(self) -> Iterator[str]:
        """Yield its flag's name, and those of all the flags under it."""
        yield self.name
        for each in self.inner() if self.is_part else ():
            yield from each.names()


def _has_a_flag(slot: Slot) -> bool:
    return bool(slot.plain or slot.words or (slot.models and not slot.many))


def options_of(makers: Mapping[str, Maker], prefix: str = "") -> list[Option]:
    """List an option for each field that any of the makers takes."""
    options = []
    for field in dict.fromkeys(name for maker in makers.values() for name in maker.slots):
        owners = {word: maker for word, maker in makers.items() if field in maker.slots}
        slot = merged([maker.slots[field] for maker in owners.values()])
        words = tuple(owners) if len(owners) < len(makers) else ()
        if _has_a_flag(slot):
            options.append(
                Option(field, slot, prefix, words, tuple(m.kind for m in owners.values()))
            )
    return options


def options_for(kind: type[Model]) -> list[Option]:
    """List the options of one model's fields."""
    return options_of({"": makers_of(kind)[0]})


def _help(option: Option, words: list[str]) -> str:
    text = option.slot.help.replace("`", "").rstrip(".")
    text = text[0].lower() + text[1:] if re.match(r"[A-Z][a-z ]", text) else text
    text += f". Choose {either(words)}" if len(words) > 1 else ""
    default = option.slot.default
    if isinstance(default, Model):
        default = makers_of(type(default))[0].word
    notes = [f"for {', '.join(option.owners)}"] if option.owners else []
    if default is not NEEDED and default is not None and not isinstance(default, bool):
        notes.append(f"default {default:g}" if isinstance(default, float) else f"default {default}")
    return (f"{text} ({'; '.join(notes)})" if notes else text).replace("%", "%%")


def add_option(group: Any, option: Option, *, depth: int = 0) -> None:
    """Declare a field's flag, and those of the fields under it."""
    slot, words = option.slot, list(option.slot.words)
    how: dict[str, Any] = {"type": number, "metavar": "X", "nargs": "+" if slot.many else None}
    if option.is_part:
        words = list(option.choices())
        how = {"type": str.lower, "choices": words, "metavar": "NAME"}
    elif words or slot.plain == (str,):
        spelt = {word.lower(): word for word in words}
        how = {"type": lambda text: spelt.get(text.lower(), text), "metavar": "NAME"}
    elif slot.plain == (bool,):
        how = {"action": argparse.BooleanOptionalAction}
    inner, text = option.inner() if option.is_part else [], _help(option, words)
    if depth == 1 and inner:  # one line stands for all the flags of a model inside a model
        text += f". {flag(option.name)}-FIELD sets its {either(each.field for each in inner)}"
        text = text.replace("_", "-")
    alone = option.is_part and depth == 0 and len(option.makers()) == 1  # so no choice to make
    for name in dict.fromkeys([option.name, option.prefix + option.field]):
        hidden = alone or depth > 1 or name != option.name
        group.add_argument(
            flag(name), dest=option.name, help=argparse.SUPPRESS if hidden else text, **how
        )
    for each in inner:
        add_option(group, each, depth=depth + 1)


def make(
    arguments: argparse.Namespace,
    maker: Maker,
    options: list[Option],
    kept: Mapping[str, Any],
    why: str,
) -> Any:
    """Make a model from its flags, and from those of the kept values that it has fields for."""
    for option in options:
        if option.field not in maker.slots and (extra := given(arguments, *option.names())):
            raise ValueError(f"{flag(min(extra))} does not go with {why}; leave one out")
    own = [
        each._replace(slot=maker.slots[each.field]) for each in options if each.field in maker.slots
    ]
    fields = {name: value for name, value in kept.items() if name in maker.slots}
    fields |= flagged(arguments, own, fields)
    names = {each.field: each.name for each in own}
    if missing := [flag(names.get(name, name)) for name in maker.needed if name not in fields]:
        raise ValueError(f"{why} also needs {', '.join(missing)}")
    fields = {name: field_value(Place(name), maker.slots[name], x) for name, x in fields.items()}
    try:
        return maker.make(**fields)
    except ValueError as error:
        # The bare name could be taken for another model's flag, so give this one's.
        field, must, _ = str(error).partition(" must ")
        if must and names.get(field, field) != field:
            raise ValueError(f"{flag(names[field])}: {error}") from None
        raise


def flagged(
    arguments: argparse.Namespace, options: list[Option], table: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the fields that flags set. A part's flags are laid over what the table has for it."""
    return {
        each.field: part_of(arguments, each, table.get(each.field))
        if each.is_part
        else getattr(arguments, each.name)
        for each in options
        if given(arguments, *each.names())
    }


def part_of(arguments: argparse.Namespace, option: Option, written: Any = None) -> Any:
    """Make the model in a field from its flags, laid over what the scenario has for it."""
    slot, choices, inner = option.slot, option.choices(), option.inner()
    chosen, flags = getattr(arguments, option.name), given(arguments, *list(option.names())[1:])
    place = Place(option.name)
    if written is None and slot.default is not NEEDED:
        written = slot.default
    if isinstance(written, str):
        named = maker_named(written, option.makers())
        written = (
            {"model": written} if named and named.needed else field_value(place, slot, written)
        )
    kept = written.to_dict() if isinstance(written, Model) else written
    kept = kept if isinstance(kept, Mapping) else {}
    before = maker_named(
        kept.get("preset") or kept.get("model", slot.models[0].__name__), option.makers()
    )
    maker = before if chosen is None else choices[chosen]
    if maker is None:
        if chosen is None and kept:
            field_value(place, slot, kept)  # says what is wrong with the table
        if flags:
            takers = [w for w, m in choices.items() if m and _takes(m, inner, min(flags))]
            raise ValueError(f"{flag(min(flags))} also needs {flag(option.name)}: {either(takers)}")
        return None
    kept = kept if before and before.name == maker.name else {}
    if unknown := kept.keys() - {"model", "preset", *maker.slots}:
        field_value(
            place, slot, {key: kept[key] for key in kept if key in {"model", "preset", *unknown}}
        )
    word = next((w for w, each in choices.items() if each and each.name == maker.name), maker.name)
    why = flag(min(flags)) if flags and word == "custom" else f"{flag(option.name)} {word}"
    if flags and len(option.makers()) == 1:
        why = flag(min(flags))
    return make(arguments, maker, inner, kept, why)


def _takes(maker: Maker, options: list[Option], name: str) -> bool:
    return any(each.field in maker.slots and name in each.names() for each in options)

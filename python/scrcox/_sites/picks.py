"""Picks the features or rows of a file by the values in their fields."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scrcox._base.checks import instance, printable, shown, suggestion
from scrcox._tables import site_cells
from scrcox._tables.table import places_of


def _spelt(value: object) -> str:
    """Spell a field's value so that 7, 7.0 and "7" agree, and so do "Coast" and "coast"."""
    plain = value.item() if isinstance(value, np.generic) else value
    return site_cells.tidy(site_cells.cell_text(plain)).casefold()


def options_of(wanted: Any) -> list[Any]:
    """List the values that one entry of `where` allows."""
    return list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]


def _short_hint(value: object, known: Iterable[str]) -> str:
    hint = suggestion(value, known)
    return hint if len(hint) < 200 else hint[:200].rpartition(",")[0] + ", ..."


def picked(
    layers: Sequence[tuple[int, Mapping[str, Sequence[Any]]]],
    where: Mapping[str, Any],
    source: object,
    noun: str,
) -> list[NDArray[np.intp]]:
    """Return the rows of each layer that have one of the wanted values in every field of `where`.

    A layer is its number of rows, and its fields. `noun` is what messages call a row.
    """
    kept = [np.arange(count) for count, _ in layers]
    titles = [title for _, fields in layers for title in fields]
    for field, wanted in where.items():
        instance("each key of where", field, str, "a field's name")
        if not places_of(field, titles):
            hint = suggestion(field, titles[:50]) if titles else "it has no fields"
            raise ValueError(f"{source} has no field {shown(field)}; {hint}")
        allowed, present = set(map(_spelt, options_of(wanted))), dict[str, object]()
        for i, (_, fields) in enumerate(layers):
            rows, kept[i] = kept[i], kept[i][:0]
            for place in places_of(field, list(fields))[:1]:
                column = list(fields.values())[place]
                values = [column[row] for row in rows.tolist()]
                spellings = list(map(_spelt, values))
                present |= zip(spellings, values, strict=True)
                kept[i] = rows[np.array([each in allowed for each in spellings], bool)]
        for option in options_of(wanted):
            if _spelt(option) not in present:
                hint = _short_hint(option, [printable(str(value)) for value in present.values()])
                raise ValueError(f"{source} has no {noun} with {field} = {shown(option)}; {hint}")
    return kept

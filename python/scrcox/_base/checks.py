"""Argument checks. Each error names the argument, what arrived and what would work."""

import difflib
import math
import numbers
import reprlib
import sys
import unicodedata
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
# A float for scalar input, else an array. Any, so that callers need not narrow it.
Values: TypeAlias = Any

MOST_THREADS = 1024
MOST_VALUES = 10**8

_T = TypeVar("_T")
_brief = reprlib.Repr()
_brief.maxother = _brief.maxstring = 60


def shown(value: object) -> str:
    """Format a value for an error message, on one short line."""
    if isinstance(value, float | np.floating):
        return f"{value:.12g}"
    if isinstance(value, int) and value.bit_length() > 1000:
        return "an integer of hundreds of digits"
    return " ".join(_brief.repr(value.item() if isinstance(value, np.generic) else value).split())


def printable(text: str) -> str:
    """Put a space for each character that is not text, such as a line break."""
    return "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Cn") else c for c in text)


def counted(number: int, noun: str) -> str:
    """Write "1 site" or "2 sites"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(word: object, choices: Iterable[str]) -> str:
    """Offer the nearest of the choices, or else all of them."""
    by_lower = {choice.lower(): choice for choice in choices}
    typed = str(word).lower()
    close = difflib.get_close_matches(typed, by_lower, n=1, cutoff=0.78)
    close = close or [name for name in by_lower if len(typed) > 2 and name.startswith(typed)]
    if close:
        return f"did you mean {by_lower[close[0]]}?"
    return f"use one of {', '.join(by_lower.values())}"


def _out_of_range(name: str, value: float, low: float, high: float, above: bool) -> ValueError:
    if math.isnan(value):
        wanted = "a number"
    elif value > high:
        wanted = "finite" if high > 1e300 else f"at most {high:.15g}".replace("e+", "e")
    elif low < -1e300:
        wanted = "finite"
    else:
        wanted = f"{'above' if above else 'at least'} {low:g}"
    return ValueError(f"{name} must be {wanted}, got {shown(value)}")


FINITE = float(np.finfo(float).max)


def scalar(value: object) -> Any:
    """Unwrap an array with no dimensions, such as the DataArray that ``sel`` returns."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "__array__"):
        return np.asanyarray(value)[()]
    return value


def real(
    name: str, value: object, low: float = -FINITE, high: float = FINITE, *, above: bool = False
) -> float:
    """Return one number in [low, high], or in (low, high] with `above`."""
    if type(value) is not float:
        if type(value) is not int:
            value = scalar(value)
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise TypeError(f"{name} must be a number, got {shown(value)}")
        try:
            value = float(value)
        except OverflowError:
            value = -math.inf if value < 0 else math.inf
    if not (low <= value <= high) or (above and value == low):
        raise _out_of_range(name, value, low, high, above)
    return value + 0.0  # no negative zero


def whole(name: str, value: object, low: int, high: int) -> int:
    """Return one whole number in [low, high]. A float such as 1e6 will do."""
    number = real(name, value, low, high)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, got {shown(number)}")
    return int(number)


def reals(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, above: bool = False
) -> Floats:
    """Return an array of numbers in [low, high], of any shape."""
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        raise ValueError(f"{name} must have no masked entries; fill or drop them")
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length, got {shown(value)}") from None
    if array.size > MOST_VALUES:
        raise ValueError(f"{name} must have at most {MOST_VALUES:,} values, got {array.size:,}")
    if array.dtype == object and all(isinstance(item, numbers.Real) for item in array.flat):
        array = np.reshape([real(name, item, low, high) for item in array.flat], array.shape)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a number or an array of numbers, got {shown(value)}")
    floats = array.astype(np.float64, copy=False)
    if floats.size:
        real(name, floats.min(), low, high, above=above)
        real(name, floats.max(), low, high, above=above)
    return floats


def by_name(**arguments: Any) -> list[Any]:
    """Broadcast any DataArrays among the arguments by the names of their dimensions.

    Dimensions come in the order in which they first appear. Other arguments are left as they are.
    """
    xarray = sys.modules.get("xarray")  # nobody has a DataArray unless it is loaded
    kind = xarray.DataArray if xarray else ()
    labelled = {name: each for name, each in arguments.items() if isinstance(each, kind)}
    if xarray is None or len(labelled) < 2:
        return list(arguments.values())
    try:
        aligned = xarray.align(*labelled.values(), join="exact", copy=False)
    except ValueError as error:
        raise ValueError(
            f"{' and '.join(labelled)} must have the same labels on each dimension that they "
            f"share; align them first, or pass plain arrays ({error})"
        ) from None
    sizes = {dim: size for each in aligned for dim, size in each.sizes.items()}
    for name, each in zip(labelled, aligned, strict=True):
        shape = [each.sizes.get(dim, 1) for dim in sizes]
        arguments[name] = each.transpose(*sizes, missing_dims="ignore").to_numpy().reshape(shape)
    return list(arguments.values())


def broadcast(**arrays: Floats) -> tuple[Floats, ...]:
    """Broadcast named arrays against each other."""
    shapes = " and ".join(f"{name} {array.shape}" for name, array in arrays.items())
    try:
        size = math.prod(np.broadcast_shapes(*(array.shape for array in arrays.values())))
    except ValueError:
        raise ValueError(f"the shapes of {shapes} must broadcast together") from None
    if size > MOST_VALUES:
        raise ValueError(f"{shapes} must give at most {MOST_VALUES:,} values, got {size:,}")
    return tuple(np.broadcast_arrays(*arrays.values()))


def instance(name: str, value: object, kind: type[_T], wanted: str) -> _T:
    """Return a value of the given class."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {wanted}, got {shown(value)}")
    return value


def choice(name: str, value: object, choices: Sequence[str]) -> str:
    """Return one of a few names."""
    wanted = f"{', '.join(map(repr, choices[:-1]))} or {choices[-1]!r}"
    word = str(instance(name, scalar(value), str, wanted))
    if word not in choices:
        hint = suggestion(word, choices)
        guess = f"; {hint}" if hint.endswith("?") else ""
        raise ValueError(f"{name} must be {wanted}, got {shown(word)}{guess}")
    return word


def checked_names(names: object, count: int, noun: str) -> tuple[str, ...]:
    """Check a `names` argument, which has a string for each site or place."""
    if isinstance(names, str):
        names = [names]
    if not isinstance(names, Iterable) or isinstance(names, Set | Mapping):
        raise TypeError(f"names must be a list of strings, got {shown(names)}")
    listed = list(names)
    for name in listed:
        if not isinstance(name, str):
            raise TypeError(f"names must all be strings, got {shown(name)}; convert it with str")
    if len(listed) != count:
        raise ValueError(f"names must have one name for each of {count} {noun}s, got {len(listed)}")
    return tuple(map(str, listed))


def checked_target(coverage: object, *, may_be_all: bool = False, name: str = "coverage") -> float:
    """Check a `coverage` argument, or another share of that kind."""
    target = real(name, coverage)
    if not (0 < target < 1 or (may_be_all and target == 1)):
        hint = f"; if that is a percentage, use {target / 100:g}" if 1 < target < 100 else ""
        top = "at most" if may_be_all else "below"
        raise ValueError(f"{name} must be above 0 and {top} 1, got {target:g}{hint}")
    return target


def thread_count(threads: object) -> int:
    """Return the thread count as the core takes it, where 0 is the default."""
    if type(threads) is int and 1 <= threads <= MOST_THREADS:
        return threads
    return 0 if threads is None else whole("threads", threads, 1, MOST_THREADS)


def unwrapped(values: Any) -> Values:
    """Turn a result with no dimensions into a Python scalar."""
    array = np.asarray(values)
    return array.item() if array.ndim == 0 else array

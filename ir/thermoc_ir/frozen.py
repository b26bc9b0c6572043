"""Read-only JSON data, for the metadata of programs and records."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from thermoc_ir.errors import ThermocError


class FrozenDict(dict[str, Any]):
    """A dict that refuses changes. Unlike a mapping proxy, it pickles and dumps as JSON."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("This mapping is read-only; build a new one with {**old, key: value}.")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def _value(value: Any) -> Any:
    if isinstance(value, Mapping):
        return freeze(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(map(_value, value))
    if value is None or isinstance(value, str | int | float):
        return value
    raise ThermocError(
        f"Metadata cannot hold a {type(value).__name__}. Use numbers, text, lists and dicts."
    )


def freeze(data: Mapping[str, Any]) -> FrozenDict:
    """A deep read-only copy, with tuples for lists."""
    if isinstance(data, FrozenDict):
        return data
    return FrozenDict({str(key): _value(value) for key, value in data.items()})

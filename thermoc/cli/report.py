"""What a command returns."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from typing import Any


def _plain(value: Any) -> Any:
    if hasattr(value, "to_dict"):
        return _plain(value.to_dict())
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if hasattr(value, "items"):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True)
class Report:
    """`data` is printed under `--json` and `text` otherwise.

    `data` may hold arrays and objects with `to_dict()`. A number that is not finite becomes null.
    """

    data: dict[str, Any]
    text: str

    def to_json(self) -> str:
        return json.dumps(_plain(self.data), allow_nan=False)

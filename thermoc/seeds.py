"""Where a seed comes from when none is given."""

from __future__ import annotations

import secrets

from thermoc_ir.errors import whole_number


def choose_seed(seed: int | None) -> int:
    """The given seed, checked, or a new one for the caller to report."""
    return secrets.randbits(32) if seed is None else whole_number("seed", seed)

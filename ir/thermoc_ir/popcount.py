"""The processor's bit count, for the Numba kernels of all three packages."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.extending import intrinsic


def _popcount(typing: Any, word: Any) -> Any:
    kind = word if word == types.uint64 else types.int64
    return types.int64(kind), lambda context, builder, signature, args: builder.ctpop(args[0])


popcount: Any = intrinsic(_popcount)

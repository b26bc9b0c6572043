"""The operations that programs are written in."""

from thermoc_ir import *  # noqa: F403
from thermoc_ir import __all__ as __all__

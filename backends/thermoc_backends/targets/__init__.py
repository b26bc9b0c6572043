"""What a device can do, and where such descriptions come from."""

from thermoc_backends.targets.sources import TargetLike, get_target
from thermoc_backends.targets.target import TARGETS, Edge, ErrorRates, Target

__all__ = ["TARGETS", "Edge", "ErrorRates", "Target", "TargetLike", "get_target"]

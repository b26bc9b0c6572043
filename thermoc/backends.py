"""Targets to compile for, and noise to run with."""

from thermoc_backends.noise import Noise
from thermoc_backends.targets import TARGETS, ErrorRates, Target, get_target

__all__ = ["TARGETS", "ErrorRates", "Noise", "Target", "get_target"]

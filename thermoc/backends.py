"""Targets to compile for, and noise to run with."""

from thermoc_backends.noise import Noise
from thermoc_backends.target import TARGETS, ErrorRates, Target
from thermoc_backends.target_sources import get_target

__all__ = ["TARGETS", "ErrorRates", "Noise", "Target", "get_target"]

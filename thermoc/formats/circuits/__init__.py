"""Circuits of other libraries, as programs."""

from thermoc.formats.circuits.files import from_circuit, load_circuit, state_preparation

__all__ = ["from_circuit", "load_circuit", "state_preparation"]

"""Circuits of other libraries, as programs."""

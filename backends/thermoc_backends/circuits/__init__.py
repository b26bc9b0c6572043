"""Backends that only run circuits, and all that they inherit."""

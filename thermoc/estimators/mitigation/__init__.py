"""Undoing noise, and saying what is left of it."""

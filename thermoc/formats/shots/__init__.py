"""Shots and bitstrings from other tools."""

from thermoc.formats.shots.files import load_shots

__all__ = ["load_shots"]

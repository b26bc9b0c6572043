"""Shots and bitstrings from other tools."""

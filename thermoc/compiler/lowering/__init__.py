"""Passes that replace operations by simpler ones."""

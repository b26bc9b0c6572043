"""Placement and routing on a coupling graph."""

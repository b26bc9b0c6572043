"""Quantinuum's machines, their emulators and the Nexus service."""

"""Hamiltonians, from files and from other libraries."""

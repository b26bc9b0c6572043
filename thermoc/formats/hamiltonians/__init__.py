"""Hamiltonians, from files and from other libraries."""

from thermoc.formats.hamiltonians.files import load_hamiltonian, parse_content

__all__ = ["load_hamiltonian", "parse_content"]

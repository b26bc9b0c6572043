"""Gibbs states of chains, from a staircase of gates trained on a local free energy."""

from thermoc.algorithms.sequential.trainer import sequential_program

__all__ = ["sequential_program"]

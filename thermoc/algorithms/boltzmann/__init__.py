"""Quantum Boltzmann machines (Coopmans, Kikuchi and Benedetti, arXiv:2206.05302)."""

from thermoc.algorithms.boltzmann.machine import BoltzmannMachine
from thermoc.algorithms.boltzmann.trainer import train_boltzmann

__all__ = ["BoltzmannMachine", "train_boltzmann"]

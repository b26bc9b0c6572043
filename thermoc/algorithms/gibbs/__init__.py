"""Variational Gibbs states (Wang, Li and Wang, arXiv:2005.08797)."""

from thermoc.algorithms.gibbs.ansatz import gibbs_ansatz
from thermoc.algorithms.gibbs.trainer import train_gibbs

__all__ = ["gibbs_ansatz", "train_gibbs"]

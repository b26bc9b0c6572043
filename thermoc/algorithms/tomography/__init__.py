"""Neural-shadow tomography (arXiv:2305.01078). JAX is imported when a network first runs."""

from thermoc.algorithms.tomography.experiment import tomography
from thermoc.algorithms.tomography.reconstruction import reconstruct
from thermoc.algorithms.tomography.state import NeuralState
from thermoc.algorithms.tomography.targets import target_state

__all__ = ["NeuralState", "reconstruct", "target_state", "tomography"]

"""A trained Gibbs-state circuit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from thermoc.algorithms.optimisers import Vector
from thermoc.algorithms.training import Summary
from thermoc.estimators.results import Estimate
from thermoc_ir import Program


@dataclass(frozen=True, repr=False, eq=False)
class GibbsResult(Summary):
    """`program` prepares the state on its first `qubits`.

    `loss` is what was minimised: the free energy with the entropy of the chosen `order`. The true
    `energy`, `entropy` and `free_energy` come from simulating the trained circuit; `fidelity`,
    `rank_ceiling` and `exact_free_energy` compare it with the exact Gibbs state. Those six play no
    part in training, and are None for systems too large for them.
    """

    ansatz: Program
    parameters: Vector
    history: Mapping[str, Vector]
    qubits: int
    beta: float
    order: int | str
    loss: Estimate
    steps: int
    restarts: int
    shots: int | None
    backend: str | None
    seed: int
    energy: float | None = None
    entropy: float | None = None
    free_energy: float | None = None
    fidelity: float | None = None
    rank_ceiling: float | None = None
    exact_free_energy: float | None = None

    @property
    def ancillas(self) -> int:
        return self.ansatz.num_qubits - self.qubits

    @property
    def program(self) -> Program:
        """The ansatz with the trained parameters."""
        return self.ansatz.bind(dict(zip(self.ansatz.parameters, self.parameters, strict=True)))

    def to_dict(self) -> dict[str, Any]:
        names = "fidelity rank_ceiling free_energy exact_free_energy loss energy entropy beta"
        names += " order qubits ancillas steps restarts shots backend seed"
        return {name: getattr(self, name) for name in names.split()}

"""The best other compiler that we know of for a block-encoding or a QSP sequence.

PennyLane builds PREPARE and a unary-iteration SELECT inside QSVT, its graph decomposer picks the
rules with the fewest CNOTs, and Qiskit's level 3 optimises the result to CX. Run this file for a
table, or import `peer_cost`.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit, transpile
from tabulate import tabulate

from thermoc import PauliSum, models

# PennyLane's name -> Qiskit's. The decomposer minimises the total weight.
_GATES = {
    "CNOT": "cx",
    "Hadamard": "h",
    "PauliX": "x",
    "PauliY": "y",
    "PauliZ": "z",
    "PhaseShift": "p",
    "RX": "rx",
    "RY": "ry",
    "RZ": "rz",
    "S": "s",
    "T": "t",
    "Adjoint(S)": "sdg",
    "Adjoint(T)": "tdg",
}
_WEIGHTS = {**dict.fromkeys(_GATES, 1), "CNOT": 100, "GlobalPhase": 0, "Identity": 0}


def _operator(h: PauliSum, degree: int | None) -> tuple[qml.operation.Operator, int]:
    """The circuit, with the system on its first wires, and its width."""
    n = h.num_qubits
    terms = [(c, pauli) for c, pauli in h.items() if pauli]  # the constant is a free shift
    bits = max(1, (len(terms) - 1).bit_length())
    index, work = range(n, n + bits), range(n + bits, n + 2 * bits - 1)
    amplitudes = np.zeros(1 << bits)
    amplitudes[: len(terms)] = np.sqrt([abs(c) / h.one_norm for c, _ in terms])
    words = []
    for c, pauli in terms:
        factors = [getattr(qml, letter)(q) for q, letter in pauli]
        if c < 0:
            factors.append(qml.GlobalPhase(np.pi))
        words.append(qml.prod(*factors))
    block = qml.change_op_basis(
        qml.MottonenStatePreparation(amplitudes, index),
        qml.Select(words, index, work_wires=work, partial=True),
    )
    if degree is not None:
        # Generic phases, as a real filter has: special ones would cancel gates.
        phases = np.random.default_rng(0).uniform(0.1, 1.4, degree + 1)
        block = qml.QSVT(block, [qml.PCPhase(phase, dim=1, wires=index) for phase in phases])
    return block, n + 2 * bits - 1


def peer_circuit(h: PauliSum, degree: int | None) -> QuantumCircuit:
    """The optimised circuit for one block-encoding (`degree` None) or a sequence."""
    operator, width = _operator(h, degree)
    qml.decomposition.enable_graph()
    try:
        [tape], _ = qml.transforms.decompose(qml.tape.QuantumScript([operator]), gate_set=_WEIGHTS)
    finally:
        qml.decomposition.disable_graph()
    circuit = QuantumCircuit(width)
    for op in tape.operations:
        if op.name not in ("GlobalPhase", "Identity"):
            getattr(circuit, _GATES[op.name])(*map(float, op.parameters), *op.wires)
    return transpile(
        circuit,
        basis_gates=["cx", "u"],
        optimization_level=3,
        seed_transpiler=0,
        qubits_initially_zero=False,
    )


class PeerCost(NamedTuple):
    qubits: int
    gates: int
    depth: int
    seconds: float


def peer_cost(h: PauliSum, degree: int | None) -> PeerCost:
    """Qubits, two-qubit gates and depth, and CPU seconds."""
    start = time.process_time()
    circuit = peer_circuit(h, degree)
    seconds = time.process_time() - start
    depth = circuit.depth(lambda instruction: len(instruction.qubits) == 2)
    return PeerCost(circuit.num_qubits, circuit.count_ops().get("cx", 0), depth, seconds)


if __name__ == "__main__":
    rows = [
        (spec, degree or "block", *peer_cost(models.parse(spec), degree))
        for spec in ("xxz:n=4", "xxz:n=10", "tfim:n=10", "hubbard:rows=2,cols=2")
        for degree in (None, 8)
    ]
    headers = ["model", "degree", "qubits", "two-qubit gates", "depth", "s"]
    print(tabulate(rows, headers, floatfmt=".2f"))

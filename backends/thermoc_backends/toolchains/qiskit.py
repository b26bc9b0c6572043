"""The Qiskit toolchain; see `Toolchain`. Its router is SABRE.

Qiskit's own two-qubit synthesis rounds angles that are near special ones, so TKET's is used.
"""

from __future__ import annotations

from collections.abc import Sequence

from thermoc_backends.targets import Edge
from thermoc_backends.toolchains import Move
from thermoc_backends.toolchains.tket import resynthesise as resynthesise
from thermoc_ir.errors import missing_extra

try:
    from qiskit import QuantumCircuit
    from qiskit.transpiler import CouplingMap
    from qiskit.transpiler.passes import SabreSwap
except ImportError:
    raise missing_extra("qiskit", "The toolchain qiskit") from None

_TRIALS = 20  # as at Qiskit's level 3


def route(pairs: Sequence[Edge], edges: Sequence[Edge]) -> list[Move]:
    coupling = CouplingMap(list(edges))
    coupling.make_symmetric()
    circuit = QuantumCircuit(coupling.size())
    for pair in pairs:
        circuit.cz(*pair)
    routed = SabreSwap(coupling, "decay", seed=0, trials=_TRIALS)(circuit)
    return [
        (step.name == "swap", *(routed.find_bit(q).index for q in step.qubits))
        for step in routed.data
    ]

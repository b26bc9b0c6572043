"""Two-qubit gates of exp(-i H t): QSP against separate sequences, Trotter against Qiskit and TKET.

Usage: python benchmarks/evolution.py [HAMILTONIAN ...]
"""

from __future__ import annotations

import argparse
import itertools

import numpy as np
import pytket
import qiskit
from pytket import passes
from pytket.circuit import PauliExpBox
from pytket.pauli import Pauli
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.synthesis import LieTrotter, SuzukiTrotter
from qiskit.transpiler.passes import HLSConfig
from tabulate import tabulate

import thermoc as tc
from thermoc import ir

MODELS = ["xxz:n=10", "tfim:n=10", "xyz:n=6", "hubbard:rows=2,cols=2"]
TIME = 1.0
STEPS = {1: 4, 2: 4, 4: 1}


def compiled(n: int, ops: object, target: str = "H2-1") -> tc.Compiled:
    return tc.compile(tc.Program(n, ops), target)


def qsp_row(h: tc.PauliSum, time: float, error: float) -> list[object]:
    """Both sides are within `error`, but the sum of two sequences rejects most shots."""
    n, centred = h.num_qubits, h - h.constant
    evolve = ir.Evolve(h, time, error=error, method="qsp")
    cosine, sine = (
        tc.matrix_function(
            centred,
            lambda x, part=part: part(time * x),
            error=error / np.sqrt(2),
            objective="gates",
        )
        for part in (np.cos, np.sin)
    )
    ours = compiled(n, evolve).cost
    both = cosine.encoding - 1j * sine.encoding
    theirs = compiled(n, both).cost
    apart = sum(compiled(n, part.sequence).cost.two_qubit_gates for part in (cosine, sine))
    return [
        f"{ours.two_qubit_gates:,} ({ours.qubits})",
        f"{theirs.two_qubit_gates:,} ({theirs.qubits})",
        f"{ours.two_qubit_gates / theirs.two_qubit_gates:.2f}",
        f"{1 / both.alpha**2:.2f}",
        f"{apart:,}",
        f"{ours.two_qubit_gates / apart:.2f}",
    ]


def formula(order: int, **options: bool) -> LieTrotter | SuzukiTrotter:
    if order == 1:
        return LieTrotter(reps=STEPS[order], **options)
    return SuzukiTrotter(order, reps=STEPS[order], **options)


def qiskit_gates(h: tc.PauliSum, order: int, entangler: str) -> int:
    """The best of its default and Rustiq synthesis, with and without reordering, at level 3."""
    counts = []
    for keep, plugin in itertools.product((True, False), ("default", "rustiq")):
        circuit = qiskit.QuantumCircuit(h.num_qubits)
        synthesis = formula(order, preserve_order=keep)
        gate = PauliEvolutionGate(tc.to_operator(h, "qiskit"), TIME, synthesis=synthesis)
        circuit.append(gate, circuit.qubits)
        result = qiskit.transpile(
            circuit,
            basis_gates=["rz", "sx", entangler],
            optimization_level=3,
            seed_transpiler=0,
            hls_config=HLSConfig(PauliEvolution=[plugin]),
        )
        counts.append(result.count_ops().get(entangler, 0))
    return min(counts)


def tket_gates(h: tc.PauliSum, order: int, entangler: str) -> int:
    """The best of its peephole and greedy Pauli passes, on Qiskit's reordered rotations."""
    gate = PauliEvolutionGate(tc.to_operator(h - h.constant, "qiskit"), TIME)
    start = pytket.Circuit(h.num_qubits)
    for letters, qubits, angle in formula(order, preserve_order=False).expand(gate):
        box = PauliExpBox([getattr(Pauli, letter) for letter in letters], float(angle) / np.pi)
        start.add_pauliexpbox(box, list(qubits))
    native = entangler == "rzz"
    counts = []
    for first in (passes.DecomposeBoxes(), passes.GreedyPauliSimp(allow_zzphase=native)):
        circuit = start.copy()
        first.apply(circuit)
        circuit.replace_implicit_wire_swaps()
        if native:
            passes.FullPeepholeOptimise(False, pytket.OpType.TK2).apply(circuit)
            passes.NormaliseTK2().apply(circuit)
            passes.DecomposeTK2(False, ZZPhase_fidelity=1.0).apply(circuit)
        else:
            passes.FullPeepholeOptimise(False).apply(circuit)
        counts.append(circuit.n_2qb_gates())
    return min(counts)


def trotter_row(h: tc.PauliSum, order: int) -> list[int]:
    evolve = ir.Evolve(h, TIME, order=order, num_steps=STEPS[order])
    row = []
    for target, entangler in (("H2-1", "rzz"), ("cx-all", "cx")):
        ours = compiled(h.num_qubits, evolve, target).cost.two_qubit_gates
        row += [ours, qiskit_gates(h, order, entangler), tket_gates(h, order, entangler)]
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS)
    parser.add_argument("--only", choices=["qsp", "trotter"])
    parser.add_argument("--orders", type=int, nargs="+", default=list(STEPS))
    args = parser.parse_args()
    models = {spec.rpartition("/")[2]: tc.load_hamiltonian(spec) for spec in args.models}
    if args.only != "trotter":
        rows = [
            [name, time, error, *qsp_row(h, time, error)]
            for name, h in models.items()
            for time, error in ((1.0, 1e-3), (4.0, 1e-6))
        ]
        headers = ["H", "t", "Error", "Evolve (qubits)", "cos - i sin (qubits)", "Ratio"]
        headers += ["Its acceptance", "cos and sin, uncombined", "Ratio"]
        print(tabulate(rows, headers, tablefmt="github"), end="\n\n")
    if args.only != "qsp":
        rows = [
            [name, order, STEPS[order], *trotter_row(h, order)]
            for name, h in models.items()
            for order in args.orders
        ]
        tools = [f"{t}, {g}" for g in ("ZZ", "CX") for t in ("thermoc", "Qiskit", "TKET")]
        print(tabulate(rows, ["H", "Order", "Steps", *tools], tablefmt="github"))


if __name__ == "__main__":
    main()

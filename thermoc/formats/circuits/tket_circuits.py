"""TKET circuits as IR, with their global phase, idle qubits and implicit swaps."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from pytket import Circuit, OpType
from pytket.circuit import Conditional
from pytket.passes import AutoRebase

from thermoc.formats.circuits.builder import check_gate_count, radians, swaps
from thermoc.formats.circuits.conditions import ALWAYS, Bit, Condition, constant, equal
from thermoc.formats.circuits.instructions import InstructionList
from thermoc.formats.circuits.tket_logic import CLASSICAL, written_bits
from thermoc.formats.reading.source import check_nesting
from thermoc_ir import Controlled, Op, PauliRotation, Program, Reset, ThermocError, gate

_SAME = "X Y Z H S Sdg T Tdg SX SXdg Rx Ry Rz U3 PhasedX SWAP CX CY CZ CH CS CSdg CSX CSXdg CRx CRy"
_GATES = {name: name.lower() for name in f"{_SAME} CRz CU3 CCX CSWAP".split()} | {
    "U1": "p",
    "CU1": "cp",
    "ZZPhase": "rzz",
    "Phase": "gphase",
}
_MANY_CONTROLS = ("CnX", "CnY", "CnZ", "CnRx", "CnRy", "CnRz")
_ROTATIONS = {"XXPhase": "XX", "YYPhase": "YY"}


def _moved(circuit: Circuit, places: Mapping[Any, int]) -> dict[int, int]:
    """The swaps that the circuit makes by renaming its wires."""
    return {places[a]: places[b] for a, b in circuit.implicit_qubit_permutation().items()}


def _phase(circuit: Circuit) -> list[Op]:
    return [gate("gphase", angle=radians(circuit.phase))] if circuit.phase != 0 else []


def unitary_ops(circuit: Circuit, qubits: Sequence[int], depth: int = 0) -> list[Op]:
    check_nesting(depth)
    places = dict(zip(circuit.qubits, qubits, strict=True))
    ops = _phase(circuit)
    for command in circuit.get_commands():
        ops += _convert(command.op, [places[q] for q in command.qubits], depth)
        check_gate_count(len(ops))
    return ops + swaps(_moved(circuit, places))


def _convert(op: Any, qubits: Sequence[int], depth: int) -> list[Op]:
    name = op.type.name
    if name in ("Barrier", "noop"):
        return []
    if name == "Reset":
        return [Reset(tuple(qubits))]
    if name in _GATES or name in _MANY_CONTROLS:
        ours = _GATES.get(name) or "c" * (len(qubits) - 1) + name[2:].lower()
        return [gate(ours, *qubits, angles=map(radians, op.params))]
    if name == "TK1":
        turns = zip(("rz", "rx", "rz"), reversed(op.params), strict=True)
        return [gate(axis, *qubits, angle=radians(t)) for axis, t in turns if t != 0]
    if name == "ZZMax":
        return [gate("rzz", *qubits, angle=math.pi / 2)]
    if name in _ROTATIONS or name == "PauliExpBox":
        letters = _ROTATIONS.get(name) or [pauli.name for pauli in op.get_paulis()]
        angle = op.params[0] if name in _ROTATIONS else op.get_phase()
        return [PauliRotation(tuple(zip(qubits, letters, strict=True)), radians(angle))]
    if name == "QControlBox":
        values = tuple(map(int, op.get_control_state_bits()))
        body = _convert(op.get_op(), qubits[len(values) :], depth + 1)
        return [Controlled(tuple(qubits[: len(values)]), tuple(body), values)]
    if hasattr(op, "get_circuit"):
        return unitary_ops(op.get_circuit(), qubits, depth + 1)
    if not op.is_gate() or name in ("Measure", "Collapse"):
        raise ThermocError(
            f"the operation {name} has no counterpart here. Use gates, measurements, resets, and "
            "conditions on measured bits."
        )
    circuit = Circuit(len(qubits)).add_gate(op, list(range(len(qubits))))
    AutoRebase({OpType.CX, OpType.TK1}).apply(circuit)
    return unitary_ops(circuit, qubits, depth + 1)


def _add(
    circuit: Circuit,
    places: Mapping[Any, int],
    bits: Mapping[Any, Bit],
    steps: InstructionList,
    outer: Condition,
    depth: int,
) -> None:
    check_nesting(depth)
    steps.apply((), _phase(circuit), outer)
    for command in circuit.get_commands():
        op: Any = command.op
        qubits = [places[q] for q in command.qubits]
        args, where = [bits[arg] for arg in command.args if arg in bits], outer
        steps.charge(1)
        while isinstance(op, Conditional):
            where &= equal(steps.read(args[: op.width]), constant(op.value))
            op, args = op.op, args[op.width :]
        if op.type == OpType.Measure:
            steps.measure(qubits, args, where)
        elif op.type.name in CLASSICAL:
            written = written_bits(op, steps.read(args))
            steps.assign([args[position] for position in written], [*written.values()], where)
        elif op.type == OpType.CircBox and args:
            box = op.get_circuit()
            inner = dict(zip(box.qubits, qubits, strict=True))
            _add(box, inner, dict(zip(box.bits, args, strict=True)), steps, where, depth + 1)
            steps.apply(qubits, swaps(_moved(box, inner)), where)
        elif ops := _convert(op, qubits, depth):
            steps.apply(qubits, ops, where)


def from_tket(circuit: Circuit, places: Mapping[Any, int]) -> Program:
    sizes: Counter[str] = Counter()
    bits: dict[Any, Bit] = {}
    for bit in circuit.bits:
        bits[bit] = bit.reg_name, sizes[bit.reg_name]
        sizes[bit.reg_name] += 1
    steps = InstructionList()
    _add(circuit, places, bits, steps, ALWAYS, 0)
    return steps.program(max(places.values(), default=-1) + 1, sizes, _moved(circuit, places))

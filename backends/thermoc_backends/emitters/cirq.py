"""Gate-level programs as Cirq circuits, exact to the global phase."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import cirq

from thermoc_ir import ops as o
from thermoc_ir.angles import Angle, is_symbolic
from thermoc_ir.errors import ThermocError
from thermoc_ir.program import Program
from thermoc_ir.rewrite import flatten, qubits_of

_Places = dict[tuple[str, int], tuple[str, int]]
"""For each bit of a register, the Cirq key that holds it and its mask there."""


def _phase(angle: Angle) -> cirq.Gate:
    import sympy

    return cirq.GlobalPhaseGate(
        sympy.exp(sympy.I * angle) if is_symbolic(angle) else math.e ** (1j * angle)
    )


_GATES: dict[str, Callable[..., cirq.Gate]] = {
    "x": lambda: cirq.X,
    "y": lambda: cirq.Y,
    "z": lambda: cirq.Z,
    "h": lambda: cirq.H,
    "s": lambda: cirq.S,
    "sdg": lambda: cirq.S**-1,
    "t": lambda: cirq.T,
    "tdg": lambda: cirq.T**-1,
    "sx": lambda: cirq.X**0.5,
    "sxdg": lambda: cirq.X**-0.5,
    "rx": cirq.rx,
    "ry": cirq.ry,
    "rz": cirq.rz,
    "p": lambda t: cirq.ZPowGate(exponent=t / math.pi),
    "phasedx": lambda theta, phi: cirq.PhasedXPowGate(
        exponent=theta / math.pi, phase_exponent=phi / math.pi, global_shift=-0.5
    ),
    "gphase": _phase,
    "rzz": lambda t: cirq.ZZPowGate(exponent=t / math.pi, global_shift=-0.5),
    "rxx": lambda t: cirq.XXPowGate(exponent=t / math.pi, global_shift=-0.5),
    "sqrt_iswap": lambda: cirq.SQRT_ISWAP,
    "sqrt_iswap_dg": lambda: cirq.SQRT_ISWAP_INV,
    "swap": lambda: cirq.SWAP,
}


def gate_operations(gate: o.Gate) -> list[cirq.Operation]:
    """One gate on line qubits. A gate that Cirq lacks becomes the steps of the gate table."""
    if gate.name in _GATES:
        operations = [_GATES[gate.name](*gate.angles).on(*map(cirq.LineQubit, gate.qubits))]
    else:
        operations = [part for step in gate.steps() for part in gate_operations(step)]
    if not gate.controls:
        return operations
    controls = list(map(cirq.LineQubit, gate.controls))
    return [part.controlled_by(*controls, control_values=gate.values) for part in operations]


def piece_key(key: str, position: int) -> str:
    """Cirq cannot write part of a register, so a bit that is measured on its own gets this key."""
    return f"{key}[{position}]"


def _conditions(op: o.Conditional, places: _Places) -> list[cirq.Condition]:
    masks: Counter[str] = Counter()
    wanted: Counter[str] = Counter()
    for bit, value in zip(op.bits, op.values, strict=True):
        key, mask = places[op.key, bit]
        masks[key] += mask
        wanted[key] += mask if value else 0
    return [
        cirq.BitMaskKeyCondition(key, bitmask=mask, target_value=wanted[key], equal_target=True)
        for key, mask in masks.items()
    ]


def _operations(
    ops: Sequence[o.Op], places: _Places, checks: Iterator[int]
) -> Iterator[cirq.Operation]:
    for op in ops:
        match op:
            case o.Gate():
                yield from gate_operations(op)
            case o.Measure(bits=()):
                for bit in op.positions:
                    places[op.key, bit] = op.key, 1 << (len(op.qubits) - 1 - bit)
                yield cirq.measure(*map(cirq.LineQubit, op.qubits), key=op.key)
            case o.Measure():
                for qubit, bit in zip(op.qubits, op.bits, strict=True):
                    places[op.key, bit] = piece_key(op.key, bit), 1
                    yield cirq.measure(cirq.LineQubit(qubit), key=piece_key(op.key, bit))
            case o.PostSelect():
                yield cirq.measure(*map(cirq.LineQubit, op.qubits), key=f"reject-{next(checks)}")
            case o.Reset():
                yield from cirq.reset_each(*map(cirq.LineQubit, op.qubits))
            case o.Conditional():
                for part in _operations(op.body, places, checks):
                    yield part.with_classical_controls(*_conditions(op, places))
            case o.Barrier():  # Cirq has none, and its samplers run a circuit as it is given
                pass
            case _:
                raise ThermocError(
                    f"{type(op).__name__} is not a gate, so Cirq cannot take it. Use "
                    "compile(program).to_cirq()."
                )


def to_cirq(program: Program, in_use: Iterable[int] | None = None) -> cirq.Circuit:
    """The circuit on `cirq.LineQubit.range(n)`; each idle one `in_use` gets an identity gate.

    Post-selections are measurements with the keys `reject-0`, `reject-1` and so on. A shot is
    accepted when all of their bits are 0.
    """
    idle = sorted(
        set(range(program.num_qubits) if in_use is None else in_use) - qubits_of(program.ops)
    )
    return cirq.Circuit(
        cirq.I.on_each(map(cirq.LineQubit, idle)),
        _operations(flatten(program.ops), {}, itertools.count()),
    )

"""The meaning of every operation, as plain dense linear algebra.

This is the standard that lowerings and fast executors are tested against; it is not tuned.
States are arrays with one axis per qubit, followed by any batch axes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from thermoc_ir import ops as o
from thermoc_ir.angles import Angle, is_symbolic
from thermoc_ir.errors import ThermocError
from thermoc_ir.gates import GATES, Matrix
from thermoc_ir.layers import layer_ops
from thermoc_ir.overlap import expand_overlaps
from thermoc_ir.pauli import Pauli
from thermoc_ir.program import Program
from thermoc_ir.rewrite import adjoint, flatten, relabel
from thermoc_ir.signal import amplification_gain, sequence_polynomial
from thermoc_ir.stabilizers import Bits, clifford_gates

MAX_MATRIX_QUBITS = 12
Outcome = tuple[tuple[str, str], ...]
"""The registers of one accepted shot, as (key, bitstring) pairs sorted by key."""


def _number(angle: Angle) -> float:
    if is_symbolic(angle):
        raise ThermocError(f"The angle {angle} has no value yet. Bind the parameters first.")
    return float(angle)


def _where(state: Matrix, qubits: Sequence[int], values: Iterable[int]) -> tuple[slice, ...]:
    index = [slice(None)] * state.ndim
    for q, value in zip(qubits, values, strict=False):
        index[q] = slice(value, value + 1)
    return tuple(index)


def _project(state: Matrix, qubits: Sequence[int], values: Iterable[int]) -> Matrix:
    index = _where(state, qubits, values)
    out = np.zeros_like(state)
    out[index] = state[index]
    return out


def _multiply(matrix: Matrix, qubits: Sequence[int], state: Matrix) -> Matrix:
    k = len(qubits)
    out = np.tensordot(matrix.reshape((2,) * 2 * k), state, (range(k, 2 * k), qubits))
    return np.moveaxis(out, range(k), qubits)


def _pauli(pauli: Pauli, qubits: Sequence[int], state: Matrix) -> Matrix:
    for q, letter in pauli:
        state = _multiply(GATES[letter.lower()].matrix(), [qubits[q]], state)
    return state


def _block(op: o.BlockEncoding, state: Matrix) -> Matrix:
    if op.circuit is not None:
        return _project(apply(op.circuit, state), op.ancillas, [0] * len(op.ancillas))
    assert op.operator is not None
    total = -op.shift * state
    for coefficient, pauli in op.operator.items():
        total = total + coefficient * _pauli(pauli, op.qubits, state)
    return total / op.alpha


def _apply(op: o.Op, state: Matrix) -> Matrix:
    match op:
        case o.Gate(controls=()):
            return _multiply(GATES[op.name].matrix(*map(_number, op.angles)), op.qubits, state)
        case o.Gate() | o.Controlled():
            body = (o.Gate(op.name, op.qubits, op.angles),) if isinstance(op, o.Gate) else op.body
            index = _where(state, op.controls, op.values)
            out = state.copy()
            out[index] = apply(body, state[index])
            return out
        case o.PauliRotation():
            half = _number(op.angle) / 2
            turned = _pauli(op.pauli, range(state.ndim), state)
            return math.cos(half) * state - 1j * math.sin(half) * turned
        case o.Clifford():
            return apply(clifford_gates(op), state)
        case o.Block():
            return apply(adjoint(op.body) if op.inverse else op.body, state)
        case o.PostSelect():
            return _project(state, op.qubits, [0] * len(op.qubits))
        case o.BlockEncoding():
            return _block(op, state)
        case o.QSPSequence():
            coefficients = sequence_polynomial(op)
            total, before, now = coefficients[0] * state, state, state
            for k, coefficient in enumerate(coefficients[1:]):
                step = _block(op.encoding, now)
                before, now = now, 2 * step - before if k else step
                total = total + coefficient * now
            return np.asarray(total)
        case o.Amplify():
            # The body's qubits are untouched, so its acceptance is the same for the whole batch.
            out = apply(op.body, state)
            acceptance = _weight(out) / (_weight(state) or 1.0)
            return out * amplification_gain(op.rounds, acceptance)
    raise ThermocError(f"{type(op).__name__} is not linear, so it has no matrix. Run the program.")


def _weight(state: Matrix) -> float:
    return float(np.vdot(state, state).real)


def apply(ops: Iterable[o.Op], state: Matrix) -> Matrix:
    """The state after `ops`. It is not normalised: its squared norm is the acceptance."""
    for op in ops:
        state = _apply(op, state)
    return state


def zero_state(num_qubits: int) -> Matrix:
    if num_qubits > 2 * MAX_MATRIX_QUBITS:
        raise ThermocError(
            f"A reference state on {num_qubits} qubits is too large; the limit is "
            f"{2 * MAX_MATRIX_QUBITS}."
        )
    state = np.zeros((2,) * num_qubits, dtype=np.complex128)
    state[(0,) * num_qubits] = 1
    return state


def state_vector(program: Program) -> Matrix:
    """The state that a program without measurements prepares, scaled by sqrt(acceptance)."""
    return apply(program.ops, zero_state(program.num_qubits)).reshape(-1)


def matrix(program: Program, system: int | None = None) -> Matrix:
    """What a program applies to its first `system` qubits when the others start and end in 0."""
    n = program.num_qubits
    system = n if system is None else system
    if n + system > 2 * MAX_MATRIX_QUBITS:
        raise ThermocError(f"A dense matrix for {n} qubits is too large. Use a smaller program.")
    if any(isinstance(op, o.Amplify) for op in flatten(program.ops)):
        raise ThermocError("Amplify only prepares a state, so it has no matrix. Use state_vector.")
    size = 1 << system
    columns = np.zeros((size, 1 << (n - system), size), dtype=np.complex128)
    columns[:, 0, :] = np.eye(size)
    return apply(program.ops, columns.reshape((2,) * n + (size,))).reshape(columns.shape)[:, 0, :]


def encoded_block(op: o.BlockEncoding) -> Matrix:
    """The matrix that a block-encoding applies to its qubits."""
    places = {q: i for i, q in enumerate(op.qubits + op.ancillas)}
    return matrix(Program(len(places), relabel([op], places)), len(op.qubits))


def _outcomes(state: Matrix, qubits: Sequence[int]) -> dict[tuple[int, ...], float]:
    others = tuple(q for q in range(state.ndim) if q not in qubits)
    weights = (np.abs(state) ** 2).sum(axis=others).transpose(np.argsort(np.argsort(qubits)))
    return {tuple(b): float(weights[tuple(b)]) for b in np.argwhere(weights > 1e-22).tolist()}


def terminal_start(ops: Sequence[o.Op]) -> int:
    """Where the run of measurements that ends `ops` begins."""
    return len(ops) - len(list(itertools.takewhile(lambda op: type(op) is o.Measure, ops[::-1])))


Registers = dict[str, tuple[int, ...]]


def _branches(
    ops: Sequence[o.Op], state: Matrix, registers: Registers
) -> Iterator[tuple[Matrix, Registers]]:
    for position, op in enumerate(ops):
        if isinstance(op, o.Measure | o.Reset):
            for bits in _outcomes(state, op.qubits):
                part, known = _project(state, op.qubits, bits), registers
                if isinstance(op, o.Measure):
                    known = {**registers, op.key: bits}
                else:
                    part = np.flip(part, tuple(itertools.compress(op.qubits, bits)))
                yield from _branches(ops[position + 1 :], part, known)
            return
        if not isinstance(op, o.Conditional):
            state = _apply(op, state)
        elif tuple(registers[op.key][b] for b in op.bits) == op.values:
            state = apply(op.body, state)
    yield state, registers


def distribution(
    program: Program, settings: Mapping[str, Bits] | None = None, start: Matrix | None = None
) -> dict[Outcome, float]:
    """The exact probability of each accepted outcome, given a setting per random layer."""
    program = expand_overlaps(program)
    ops: list[o.Op] = []
    readout: list[o.Op] = []
    for op in flatten(program.ops):
        if isinstance(op, o.RandomState | o.RandomMeasurement):
            if op.key not in (settings or {}):
                raise ThermocError(f"The random layer {op.key!r} needs a setting.")
            for step in layer_ops(op, (settings or {})[op.key]):
                (readout if isinstance(step, o.Measure) else ops).append(step)
        else:
            ops.append(op)
    ops += readout
    split = terminal_start(ops)
    last = [op for op in ops[split:] if isinstance(op, o.Measure)]
    qubits = sorted({q for op in last for q in op.qubits})
    totals: dict[Outcome, float] = {}
    start = zero_state(program.num_qubits) if start is None else start
    for state, earlier in _branches(ops[:split], start, {}):
        for bits, weight in (_outcomes(state, qubits) if last else {(): _weight(state)}).items():
            value = dict(zip(qubits, bits, strict=True))
            registers = earlier | {op.key: tuple(value[q] for q in op.qubits) for op in last}
            outcome = tuple(
                (key, "".join(map(str, held)))
                for key, held in sorted(registers.items())
                if not key.startswith("_")
            )
            totals[outcome] = totals.get(outcome, 0.0) + weight
    return totals

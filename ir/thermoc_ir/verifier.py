"""The rules that a program must follow, with a message for each."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Sequence

import numpy as np

from thermoc_ir import ops as o
from thermoc_ir import reference
from thermoc_ir.errors import ThermocError
from thermoc_ir.gates import GATES
from thermoc_ir.overlap import KINDS, kept_qubits, overlap_bits
from thermoc_ir.pauli import MAX_QUBITS
from thermoc_ir.program import Program
from thermoc_ir.rewrite import children, own_qubits, parameters_of, qubits_of, walk
from thermoc_ir.stabilizers import to_tableau
from thermoc_ir.text import op_heading

MAX_NESTING = 50
MAX_OPERATIONS = 100_000_000
_CHECKED_ENCODING_QUBITS = 9
_KEY = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,63}")

_PHASED = (o.Gate, o.PauliRotation, o.Block, o.Controlled)
_UNITARY = (*_PHASED, o.Clifford)
_HERALDED = (o.BlockEncoding, o.QSPSequence)
_TOP_LEVEL = (o.RandomState, o.RandomMeasurement, o.OverlapTest)


class _Located(ThermocError):
    """An error that already says which operation it is about."""


def _require(condition: object, message: str) -> None:
    if not condition:
        raise ThermocError(message)


def _only(ops: Iterable[o.Op], allowed: tuple[type, ...], place: str) -> None:
    for op in walk(ops):
        if not isinstance(op, allowed):
            fix = "Write it as gates." if isinstance(op, o.Clifford) else "Move it outside."
            raise ThermocError(f"{type(op).__name__} is not allowed in {place}. {fix}")


def _check_values(values: Sequence[int], count: int) -> None:
    _require(
        len(values) == count and all(v in (0, 1) for v in values),
        f"it needs {count} values, each 0 or 1, but has {list(values)}.",
    )


def _check_gate(op: o.Gate) -> None:
    kind = GATES.get(op.name)
    if kind is None:
        raise ThermocError(
            f"the gate is unknown. Use one of {', '.join(GATES)}; gate('cx', 0, 1) adds controls."
        )
    if (len(op.qubits), len(op.angles)) != (kind.qubits, kind.angles):
        raise ThermocError(
            f"{op.name} takes {kind.qubits} qubit(s) and {kind.angles} angle(s), but has "
            f"{len(op.qubits)} and {len(op.angles)}."
        )
    if op.values != (1,) * len(op.controls):
        _check_values(op.values, len(op.controls))


def _check_encoding(op: o.BlockEncoding) -> None:
    _require(op.alpha > 0, f"alpha must be positive, not {op.alpha:g}.")
    if op.operator is not None:
        _require(
            op.operator.num_qubits == len(op.qubits),
            f"its operator has {op.operator.num_qubits} qubits, but {len(op.qubits)} are given.",
        )
    if op.circuit is None:
        assert op.operator is not None
        _require(not op.ancillas, "the compiler chooses the ancillas unless you give a circuit.")
        norm = op.operator.one_norm + abs(op.operator.constant - op.shift)
        _require(
            op.alpha >= norm * (1 - 1e-12), f"alpha must be at least the one-norm, {norm:.9g}."
        )
        return
    _only(op.circuit, _PHASED, "a block-encoding's circuit")
    stray = sorted(qubits_of(op.circuit) - set(own_qubits(op)))
    _require(not stray, f"its circuit uses qubits {stray}. List them under qubits or ancillas.")
    if len(own_qubits(op)) <= _CHECKED_ENCODING_QUBITS and not parameters_of(op.circuit):
        block = reference.encoded_block(op)
        _require(
            np.allclose(block, block.conj().T, rtol=0, atol=1e-7),
            "the block of its circuit is not Hermitian. Check the circuit and its global phase.",
        )
        if op.operator is not None:
            gap = np.abs(block - (op.operator - op.shift).to_matrix() / op.alpha).max()
            _require(
                gap < 1e-7,
                f"its circuit differs from (operator - shift) / alpha by {gap:.2g}. "
                "Check alpha, shift and the circuit.",
            )


def _check_sequence(op: o.QSPSequence) -> None:
    _require(isinstance(op.encoding, o.BlockEncoding), "its encoding must be a BlockEncoding.")
    _require(op.phases, "it has no phases. Degree d takes d + 1.")
    _require(0 <= op.lower_weight <= 1, "lower_weight must be between 0 and 1.")
    _require(
        len(op.lower_phases) == op.degree or not (op.lower_phases or op.lower_weight),
        f"lower_phases must hold {op.degree} phases, one fewer than phases, but holds "
        f"{len(op.lower_phases)}.",
    )
    _require(op.lower_phases or not op.lower_weight, "lower_weight needs lower_phases.")


def _check_ensemble(op: o.RandomState | o.RandomMeasurement) -> None:
    names = ("auto", "flips") if isinstance(op, o.RandomState) else ("pauli", "fixed")
    _require(
        op.ensemble in names or o.block_size(str(op.ensemble), len(op.qubits)) is not None,
        f"the ensemble is unknown. Use {', '.join(names)}, block:K or clifford.",
    )
    if isinstance(op, o.RandomMeasurement):
        _require(
            bool(op.bases) == (op.ensemble == "fixed"),
            "the ensemble 'fixed' and a list of bases go together; give both or neither.",
        )
        for basis in op.bases:
            if not isinstance(basis, str) or len(basis) != len(op.qubits) or basis.strip("XYZ"):
                raise ThermocError(f"the basis {basis!r:.40} needs one of X, Y, Z for each qubit.")


def _check_overlap(op: o.OverlapTest) -> None:
    _require(op.kind in KINDS, f"the kind is unknown. Use one of {', '.join(KINDS)}.")
    _require(all(isinstance(s, Program) for s in op.states), "its states must be Programs.")
    _require(
        len(op.states) == 2 or (op.kind == "swap" and len(op.states) > 2),
        f"it has {len(op.states)} states. Give two; only the swap test takes more.",
    )
    _require(
        not op.imaginary or op.kind in ("swap", "hadamard"),
        "this overlap is real. Only the swap and Hadamard tests have an imaginary part.",
    )
    widths = {state.num_qubits for state in op.states}
    if op.keep:
        _require(op.kind in KINDS[:2], "it compares whole pure states. Drop keep, or use 'swap'.")
    else:
        _require(len(widths) == 1, f"its states have different widths, {sorted(widths)}.")
    keep = kept_qubits(op)
    _require(
        keep and len(set(keep)) == len(keep) and all(0 <= q < min(widths) for q in keep),
        "keep must list distinct qubits that every state has.",
    )
    for state in op.states:
        verify(state)
        _only(
            state.ops, _PHASED if op.kind == "hadamard" else _UNITARY, f"a {op.kind} test's state"
        )


class _Verifier:
    def __init__(self, num_qubits: int) -> None:
        self.num_qubits = num_qubits
        self.registers: dict[str, int] = {}
        self.exclusive_keys: set[str] = set()
        self.touched: set[int] = set()
        self.finished: set[int] = set()
        self.bodies: dict[int, set[int]] = {}

    def sequence(self, ops: Sequence[o.Op], path: tuple[int, ...]) -> None:
        for position, op in enumerate(ops):
            where = (*path, position)
            try:
                self.operation(op, where)
            except _Located:
                raise
            except ThermocError as error:
                try:
                    name = op_heading(op)[:80]
                except (TypeError, AttributeError):
                    name = type(op).__name__
                raise _Located(f"Operation {'.'.join(map(str, where))} ({name}): {error}") from None

    def qubits(self, qubits: Sequence[int]) -> None:
        for q in qubits:
            if not (type(q) is int or isinstance(q, numbers.Integral)):
                raise ThermocError(f"{q!r:.40} is not a qubit. Qubits are whole numbers.")
            if not 0 <= q < self.num_qubits:
                raise ThermocError(
                    f"qubit {q} does not exist. The program has {self.num_qubits}, numbered from 0."
                )
        if len(qubits) > 1 and len(set(qubits)) < len(qubits):
            raise ThermocError("it uses a qubit twice.")

    def use(self, qubits: Iterable[int]) -> None:
        if self.finished and (dead := sorted(self.finished.intersection(qubits))):
            raise ThermocError(
                f"qubit {dead[0]} was consumed by a random measurement. Measure it last."
            )
        self.touched.update(qubits)

    def register(self, key: str, width: int, exclusive: bool) -> None:
        _require(
            isinstance(key, str) and _KEY.fullmatch(key),
            "its key must be up to 64 ASCII letters, digits and underscores, with no digit first.",
        )
        _require(
            key not in self.exclusive_keys and not (exclusive and key in self.registers),
            f"the key {key!r} is already in use. Choose another.",
        )
        _require(
            self.registers.setdefault(key, width) == width,
            f"the register {key!r} already holds {self.registers[key]} bits. Choose another key.",
        )
        if exclusive:
            self.exclusive_keys.add(key)

    def operation(self, op: o.Op, where: tuple[int, ...]) -> None:
        if type(op) is o.Gate:
            qubits = op.controls + op.qubits
            self.qubits(qubits)
            _check_gate(op)
            self.use(qubits)
            return
        _require(isinstance(op, o.Op), "this is not an operation.")
        _require(len(where) == 1 or not isinstance(op, _TOP_LEVEL), "it cannot be nested.")
        qubits = own_qubits(op)
        self.qubits(qubits)
        _require(getattr(op, "qubits", True), "it has no qubits.")
        if isinstance(op, o.Block):
            self.block(op, where)
            return
        before = set(self.touched) if isinstance(op, o.Amplify | o.BlockEncoding) else set()
        self.sequence(children(op), where)
        self.rules(op, before)
        self.use(qubits)
        if isinstance(op, o.RandomMeasurement):
            self.finished.update(qubits)
        elif isinstance(op, o.BlockEncoding):
            self.touched.difference_update(op.ancillas)  # an accepted shot leaves them in 0

    def block(self, op: o.Block, where: tuple[int, ...]) -> None:
        _require(isinstance(op.name, str), "its name must be text, and comes before its body.")
        if id(op.body) in self.bodies:
            self.use(self.bodies[id(op.body)])
        else:
            self.sequence(op.body, where)
            if all(isinstance(inner, _UNITARY) for inner in walk(op.body)):
                self.bodies[id(op.body)] = qubits_of(op.body)
        if op.inverse and id(op.body) not in self.bodies:
            _only(op.body, _UNITARY + _HERALDED, "an inverse block")

    def rules(self, op: o.Op, touched_before: set[int]) -> None:
        match op:
            case o.Clifford():
                to_tableau(op)
            case o.Controlled():
                _check_values(op.values, len(op.controls))
                _only(op.body, _PHASED + _HERALDED, "a controlled body")
                shared = sorted(qubits_of(op.body) & set(op.controls))
                _require(not shared, f"its body acts on its own controls, qubits {shared}.")
            case o.Measure():
                self.register(op.key, len(op.qubits), exclusive=False)
            case o.Conditional():
                _require(
                    op.key in self.registers and op.key not in self.exclusive_keys,
                    f"no Measure has written the register {op.key!r} yet.",
                )
                width = self.registers[op.key]
                _require(
                    op.bits and len(set(op.bits) & set(range(width))) == len(op.bits),
                    f"its bits must be distinct positions below {width}, the register's width.",
                )
                _check_values(op.values, len(op.bits))
                _only(op.body, _UNITARY, "a conditional")
            case o.RandomState() | o.RandomMeasurement():
                _check_ensemble(op)
                self.register(op.key, len(op.qubits), exclusive=True)
                _require(not op.key.startswith("_"), "its key cannot start with an underscore.")
                if isinstance(op, o.RandomState):
                    used = sorted(self.touched.intersection(op.qubits))
                    _require(not used, f"earlier operations act on qubits {used}. Put it first.")
            case o.BlockEncoding():
                used = sorted(touched_before.intersection(op.ancillas))
                _require(
                    not used, f"its ancillas {used} must be 0, but earlier operations use them."
                )
                _check_encoding(op)
            case o.QSPSequence():
                _check_sequence(op)
            case o.Amplify():
                _only(op.body, _UNITARY + _HERALDED, "an amplified body")
                used = sorted(touched_before & qubits_of(op.body))
                _require(
                    not used,
                    f"its body must start from 0, but earlier operations act on qubits {used}. "
                    "Move them into the body; for a mixed state, prepare a purification.",
                )
            case o.OverlapTest():
                _check_overlap(op)
                self.register(op.key, overlap_bits(op), exclusive=True)


def _extent(ops: Sequence[o.Op], known: dict[int, tuple[int, int]], room: int) -> tuple[int, int]:
    """The number of operations with blocks written out, and how deep they nest."""
    size, depth = len(ops), 1
    for op in ops if room else ():
        if type(op) is not o.Gate and (body := children(op)):
            key = id(op) if isinstance(op, o.QSPSequence) else id(body)
            if key not in known:
                known[key] = _extent(body, known, room - 1)
            size, depth = size + known[key][0], max(depth, known[key][1] + 1)
    return size, depth


def verify(program: Program) -> None:
    """Raise a ThermocError that names the first operation to break a rule, and the rule."""
    _require(isinstance(program, Program), f"Expected a Program, not {type(program).__name__}.")
    _require(program.num_qubits <= MAX_QUBITS, f"A program has at most {MAX_QUBITS} qubits.")
    size, depth = _extent(program.ops, {}, MAX_NESTING)
    _require(depth <= MAX_NESTING, f"Operations nest more than {MAX_NESTING} deep. Flatten some.")
    _require(
        size <= MAX_OPERATIONS,
        f"With its blocks written out, the program has {size:.2g} operations; the limit is "
        f"{MAX_OPERATIONS:.0e}. Make it shorter.",
    )
    try:
        _Verifier(program.num_qubits).sequence(program.ops, ())
    except _Located as error:
        raise ThermocError(str(error)) from None

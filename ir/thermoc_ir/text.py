"""The readable form of a program. For storage, see `program_file.py`."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

from thermoc_ir import ops as o
from thermoc_ir.angles import Angle, is_symbolic
from thermoc_ir.pauli import pauli_label
from thermoc_ir.program import Program
from thermoc_ir.rewrite import children


def printable(text: object) -> str:
    """Users' text with control characters escaped, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def _qubits(qubits: o.Qubits) -> str:
    if len(qubits) > 3 and all(b == a + 1 for a, b in itertools.pairwise(qubits)):
        return f"q{qubits[0]}..q{qubits[-1]}"
    return " ".join(f"q{q}" for q in qubits)


def _angles(angles: Iterable[Angle]) -> str:
    return ", ".join(str(a) if is_symbolic(a) else f"{a:.6g}" for a in angles)


def _controls(controls: o.Qubits, values: tuple[int, ...]) -> str:
    return " ".join(f"{'' if v else '!'}q{q}" for q, v in zip(controls, values, strict=False))


def _heading(op: o.Op) -> str:
    match op:
        case o.Gate():
            name = "c" * len(op.controls) + op.name + (f"({_angles(op.angles)})" * bool(op.angles))
            parts = [name, _controls(op.controls, op.values), _qubits(op.qubits)]
            return " ".join(filter(None, parts))
        case o.PauliRotation():
            return f"rotate({_angles([op.angle])}) {pauli_label(op.pauli) or 'I'}"
        case o.Clifford():
            images = f"X->{','.join(op.x_images)} Z->{','.join(op.z_images)}"
            return f"clifford {_qubits(op.qubits)} {images}"
        case o.Block():
            return f"block {op.name}" + " inverse" * op.inverse
        case o.Controlled():
            return f"control {_controls(op.controls, op.values)}"
        case o.Measure():
            return f"measure {_qubits(op.qubits)} -> {op.key}"
        case o.Reset():
            return f"reset {_qubits(op.qubits)}"
        case o.PostSelect():
            return f"postselect {_qubits(op.qubits)}"
        case o.Conditional():
            tests = (f"{op.key}[{b}]=={v}" for b, v in zip(op.bits, op.values, strict=False))
            return "if " + " and ".join(tests)
        case o.RandomState():
            return f"random_state {op.ensemble} {_qubits(op.qubits)} -> {op.key}"
        case o.RandomMeasurement():
            bases = f" bases={len(op.bases)}" * bool(op.bases)
            return f"random_measurement {op.ensemble}{bases} {_qubits(op.qubits)} -> {op.key}"
        case o.BlockEncoding():
            terms = "" if op.operator is None else f" terms={len(op.operator)}"
            ancillas = f" ancillas {_qubits(op.ancillas)}" * bool(op.ancillas)
            scale = f"alpha={op.alpha:.6g} shift={op.shift:.6g}"
            return f"block_encoding {_qubits(op.qubits)}{terms} {scale}{ancillas}"
        case o.QSPSequence():
            mixed = f" mixed_parity lower_weight={op.lower_weight:.4g}" * bool(op.lower_phases)
            return f"qsp degree={op.degree}{mixed}"
        case o.Amplify():
            return f"amplify rounds={len(op.rounds)}"
        case o.OverlapTest():
            keep = f" keep {_qubits(op.keep)}" * bool(op.keep)
            return f"overlap {op.kind}{' imaginary' * op.imaginary}{keep} -> {op.key}"


def op_heading(op: o.Op) -> str:
    """One line that identifies an operation, without what is nested in it."""
    return printable(_heading(op))


def _lines(ops: Iterable[o.Op], indent: str, shown: set[int]) -> Iterator[str]:
    for op in ops:
        if isinstance(op, o.Block):
            if id(op.body) in shown:
                yield f"{indent}{op_heading(op)} (as above)"
                continue
            shown.add(id(op.body))
        yield indent + op_heading(op)
        yield from _lines(children(op), indent + "  ", shown)
        if isinstance(op, o.OverlapTest):
            for state in op.states:
                yield f"{indent}  state on {state.num_qubits} qubits"
                yield from _lines(state.ops, indent + "    ", shown)


def program_text(program: Program) -> str:
    return "\n".join([f"program on {program.num_qubits} qubits", *_lines(program.ops, "  ", set())])

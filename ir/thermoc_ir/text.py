"""The readable form of a program. For storage, see `program_file.py`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from thermoc_ir.errors import printable as printable
from thermoc_ir.operation import Block, Op, ProgramLike


def op_heading(op: Op) -> str:
    """One line that identifies an operation, without what is nested in it."""
    return printable(op.heading())


def _lines(ops: Iterable[Op], indent: str, shown: set[int]) -> Iterator[str]:
    for op in ops:
        if isinstance(op, Block):
            if id(op.body) in shown:
                yield f"{indent}{op_heading(op)} (as above)"
                continue
            shown.add(id(op.body))
        yield indent + op_heading(op)
        yield from _lines(op.children, indent + "  ", shown)
        for state in op.programs:
            yield f"{indent}  state on {state.num_qubits} qubits"
            yield from _lines(state.ops, indent + "    ", shown)


def program_text(program: ProgramLike) -> str:
    return "\n".join([f"program on {program.num_qubits} qubits", *_lines(program.ops, "  ", set())])

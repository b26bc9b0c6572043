"""The reference meaning of a user's program, which is verified first."""

from __future__ import annotations

from thermoc_ir import reference
from thermoc_ir.errors import ThermocError, whole_number
from thermoc_ir.gates import Matrix
from thermoc_ir.keywords import checks_keywords
from thermoc_ir.program import Program
from thermoc_ir.verifier import verify


def state_vector(program: Program) -> Matrix:
    """The state that a program without measurements prepares, scaled by sqrt(acceptance)."""
    verify(program)
    return reference.state_vector(program)


@checks_keywords
def matrix(program: Program, system: int | None = None) -> Matrix:
    """The dense matrix that a program applies.

    With `system`, it is the matrix on that many first qubits, when the others start and end in 0.
    """
    verify(program)
    if system is not None and (system := whole_number("system", system)) > program.num_qubits:
        raise ThermocError(f"system must be at most the program's {program.num_qubits} qubits.")
    return reference.matrix(program, system)

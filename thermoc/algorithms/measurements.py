"""Programs that measure a state in random or chosen bases, and that calibrate doing so."""

from __future__ import annotations

from collections.abc import Iterable

from thermoc.estimators.observables import qubit_list, register
from thermoc_ir import Program, RandomState, ThermocError, verify
from thermoc_ir.layers import measurement_layer


def shadow_program(
    state: Program,
    ensemble: str = "pauli",
    *,
    qubits: Iterable[int] | None = None,
    bases: Iterable[str] = (),
) -> Program:
    """Build a program that prepares `state`, and then measures it in a random basis.

    `qubits` are those to measure, by default all. The ensemble is `pauli`, `block:K` or `clifford`.
    With `bases`, the shots take those settings in turn instead.
    """
    if not isinstance(state, Program):
        raise ThermocError(
            f"The state must be a Program, not {state!r:.60}. from_circuit() converts circuits."
        )
    chosen = qubit_list(range(state.num_qubits) if qubits is None else qubits)
    program = state.then(measurement_layer(chosen, state.num_qubits, ensemble, bases))
    verify(program)
    return program


def calibration_program(qubits: int | Iterable[int], ensemble: str = "pauli") -> Program:
    """Build the program whose record `calibrate` reads. It measures known product states.

    `qubits` is a count or a list. Run it on the same backend as the experiment. The default
    ensemble calibrates the readout, and suits any experiment. With the experiment's own `block:K`
    or `clifford`, it also learns the average noise of those measurement gates.
    """
    chosen = register(qubits)
    plain = ensemble in ("pauli", "fixed")
    known = RandomState(chosen, "flips" if plain else "block:1")
    state = Program(max(chosen) + 1, [known])
    return shadow_program(state, ensemble, qubits=chosen, bases=["Z" * len(chosen)] * plain)

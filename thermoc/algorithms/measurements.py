"""Programs that measure a state in random or chosen bases, and that calibrate doing so."""

from __future__ import annotations

from collections.abc import Iterable

from thermoc.estimators.observables import qubit_list, register
from thermoc_ir import Program, RandomMeasurement, RandomState, ThermocError, verify


def _basis(label: str, qubits: tuple[int, ...], num_qubits: int) -> str:
    """A label for the measured qubits, from one for them or for the program's first qubits."""
    letters = str(label).upper().replace("I", "Z")
    if len(letters) == len(qubits) or not 0 < len(letters) <= num_qubits:
        return letters
    return "".join(letters[q : q + 1] or "Z" for q in qubits)


def shadow_program(
    state: Program,
    ensemble: str = "pauli",
    *,
    qubits: Iterable[int] | None = None,
    bases: Iterable[str] = (),
) -> Program:
    """`state`, then a random measurement of `qubits` (by default all).

    The ensemble is `pauli`, `block:K` or `clifford`. With `bases`, those dense labels are measured
    in turn instead.
    """
    if not isinstance(state, Program):
        raise ThermocError(
            f"The state must be a Program, not {state!r:.60}. from_circuit() converts circuits."
        )
    chosen = qubit_list(range(state.num_qubits) if qubits is None else qubits)
    given = [bases] if isinstance(bases, str) else list(bases)
    if given and ensemble not in ("pauli", "fixed"):
        raise ThermocError(f"Give either bases or the ensemble {ensemble!r:.40}, not both.")
    labels = {label: _basis(label, chosen, state.num_qubits) for label in set(given)}
    ensemble = "fixed" if given else ensemble
    program = state.then(RandomMeasurement(chosen, ensemble, bases=tuple(labels[b] for b in given)))
    verify(program)
    return program


def calibration_program(qubits: int | Iterable[int], ensemble: str = "pauli") -> Program:
    """Measures known product states, for `calibrate`. `qubits` is a count or a list.

    Run it on the experiment's backend. The default calibrates readout, for any ensemble. With the
    experiment's own `block:K` or `clifford`, it also takes in their gates' average noise.
    """
    chosen = register(qubits)
    plain = ensemble in ("pauli", "fixed")
    known = RandomState(chosen, "flips" if plain else "block:1")
    state = Program(max(chosen) + 1, [known])
    return shadow_program(state, ensemble, qubits=chosen, bases=["Z" * len(chosen)] * plain)

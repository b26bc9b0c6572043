"""Hamiltonians in and out. The form of a file is found from its content, never from its name."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thermoc import models
from thermoc.formats.hamiltonians.hamlib import parse_hdf5
from thermoc.formats.hamiltonians.openfermion_data import parse_marshalled
from thermoc.formats.hamiltonians.operators import from_operator, pytket_terms
from thermoc.formats.hamiltonians.term_data import parse_data
from thermoc.formats.hamiltonians.term_tables import parse_text
from thermoc.formats.hamiltonians.terms import Parsed, WrittenTerm, dense_terms, pauli_sum
from thermoc.formats.reading import source
from thermoc.formats.reading.literals import Pairs, read_literal
from thermoc.formats.reading.qubits import check_order
from thermoc_ir import storage
from thermoc_ir.errors import ThermocError
from thermoc_ir.pauli import Pauli, PauliSum, pauli_label


@dataclass(frozen=True)
class Reading:
    """A Hamiltonian and how it was read. `qubit_order` is None where no label was dense."""

    hamiltonian: PauliSum
    form: str
    qubit_order: str | None = None
    assumed: bool = False


def _from_cirq_json(text: str) -> Parsed:
    import cirq

    with source.library_errors("Cirq cannot read this JSON ({}). Save it again."):
        h = from_operator(cirq.read_json(json_text=text))
    terms = [WrittenTerm(c, pauli, "the operator") for c, pauli in h.items()]
    return Parsed("Cirq JSON", terms, num_qubits=h.num_qubits)


def parse_content(data: bytes) -> Parsed:
    if (parsed := parse_marshalled(data)) is not None:
        return parsed
    text = source.decode(data)
    literal = read_literal(text)
    if literal is None:
        return parse_text(source.content_lines(text))
    if isinstance(literal[0], Pairs) and literal[0].find(["cirqtype"]):
        return _from_cirq_json(text)
    return parse_data(*literal)


def interpret(parsed: Parsed, qubit_order: str | None) -> Reading:
    order = qubit_order or parsed.order
    hamiltonian = pauli_sum(parsed, order)
    if not dense_terms(parsed.terms):
        return Reading(hamiltonian, parsed.form)
    return Reading(hamiltonian, parsed.form, order, not (qubit_order or parsed.certain))


def _read_file(path: storage.PathLike, dataset: str | None, qubit_order: str | None) -> Reading:
    with source.naming(path):
        if source.has_signature(path, source.HDF5):
            return interpret(parse_hdf5(path, dataset), qubit_order)
        if dataset is not None:
            raise ThermocError(
                f"only an HDF5 file has datasets. Leave out {source.shown(dataset)}."
            )
        return interpret(parse_content(source.read_bytes(path)), qubit_order)


def read_hamiltonian(spec: Any, qubit_order: str | None = None) -> Reading:
    """`load_hamiltonian`, with the form and the qubit order that were used."""
    check_order(qubit_order)
    if not isinstance(spec, str | os.PathLike):
        return Reading(from_operator(spec), type(spec).__name__)
    text = str(os.fspath(spec))
    name, colon, rest = text.partition(":")
    if isinstance(spec, str) and name.strip().lower() in models.MODELS and not os.path.isfile(text):
        return Reading(models.parse(text), "model")
    if not os.path.exists(text):
        for position in (i for i, letter in enumerate(text[:4096]) if letter == ":"):
            if os.path.isfile(text[:position]):
                return _read_file(text[:position], text[position + 1 :], qubit_order)
        if name.isidentifier() and (not colon or "=" in rest):
            raise ThermocError(
                f"{source.shown(text)} is neither a file nor a model. The models are "
                f"{', '.join(models.MODELS)}, written like xxz:n=10."
            )
    return _read_file(text, None, qubit_order)


def announce_order(reading: Reading, path: object) -> None:
    """Warn of an assumed order, unless the other order would give the same operator."""
    h = reading.hamiltonian
    last = h.num_qubits - 1
    if reading.assumed and (
        set(h.items()) ^ {(c, tuple((last - q, p) for q, p in f[::-1])) for c, f in h.items()}
    ):
        warnings.warn(
            f"{path}: qubit 0 is taken to be the {reading.qubit_order}most letter of each label "
            f"({reading.form}). Give the qubit order, left or right, to confirm or change this.",
            stacklevel=3,
        )


def load_hamiltonian(spec: Any, *, qubit_order: str | None = None) -> PauliSum:
    """A Hamiltonian from a file, a model such as `xxz:n=10`, or another library's operator.

    `FILE:NAME` names one dataset of an HDF5 file. `qubit_order` says whether qubit 0 is at the
    `left` or the `right` of dense labels; the default is right for Qiskit's forms, else left.
    """
    reading = read_hamiltonian(spec, qubit_order)
    announce_order(reading, spec)
    return reading.hamiltonian


def _dense(pauli: Pauli, width: int) -> str:
    letters = dict(pauli)
    return "".join(letters.get(q, "I") for q in range(width))


def _spanning(h: PauliSum) -> list[tuple[float, Pauli]]:
    """The terms, and a zero term on the last qubit where only that would keep the width."""
    last = h.num_qubits - 1
    reached = any(pauli and pauli[-1][0] == last for pauli in h.paulis)
    return h.items() + [(0.0, ((last, "Z"),))] * (not reached)


def _sparse(h: PauliSum) -> list[tuple[float, str]]:
    return [(c, pauli_label(pauli)) for c, pauli in _spanning(h)]


def _qiskit_list(h: PauliSum) -> str:
    terms = h.items() or [(0.0, ())]
    return json.dumps([[_dense(pauli, h.num_qubits)[::-1], c] for c, pauli in terms])


_WRITERS: dict[str, Callable[[PauliSum], str]] = {
    "openfermion": lambda h: " +\n".join(f"{c!r} [{label}]" for c, label in _sparse(h)),
    "json": lambda h: json.dumps({"qubits": h.num_qubits, "terms": h.terms or [(0.0, "")]}),
    "csv": lambda h: "\n".join(
        ["coefficient,label", *(f"{c!r},{s or 'I'}" for c, s in _sparse(h))]
    ),
    "qiskit": _qiskit_list,
    "pytket": lambda h: json.dumps(pytket_terms(_spanning(h))),
}


def save_hamiltonian(
    hamiltonian: Any, path: storage.PathLike, *, form: str | None = None, overwrite: bool = False
) -> None:
    """Write `openfermion` text, `json`, `csv`, a `qiskit` label list or `pytket` JSON.

    By default a name that ends in .json or .csv chooses that form, and any other gives OpenFermion
    text. Every form loads back exactly.
    """
    suffix = Path(path).suffix.lower()
    form = form or {".json": "json", ".csv": "csv"}.get(suffix, "openfermion")
    if form not in _WRITERS:
        raise ThermocError(f"Unknown form {source.shown(form)}. Choose from {', '.join(_WRITERS)}.")
    text = _WRITERS[form](load_hamiltonian(hamiltonian))
    with storage.atomic_write(path, overwrite) as file:
        file.write(text.encode() + b"\n")

"""Fermionic operators and molecular integrals, which OpenFermion maps to qubits."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermoc.formats.hamiltonians.terms import Parsed, WrittenTerm, check_term_count
from thermoc.formats.reading.qubits import library_of
from thermoc_ir.errors import ThermocError, missing_extra

MAPPINGS = ("jordan-wigner", "bravyi-kitaev")
SPIN_ORDERS = ("interleaved", "blocks")
MAX_ORBITALS = 32
MAX_FACTORS = 12

Ladders = tuple[tuple[int, int], ...]
"""A product of (mode, action) pairs, where the action 1 creates and 0 annihilates."""


@dataclass(frozen=True)
class Modes:
    """A fermionic operator as its terms, on numbered modes."""

    form: str
    terms: Sequence[tuple[Ladders, complex]]


@dataclass(frozen=True)
class Integrals:
    """A molecule in spatial orbitals. `two_body[p, q, r, s]` is the chemists' (pq|rs)."""

    form: str
    constant: float
    one_body: NDArray[np.float64]
    two_body: NDArray[np.float64]
    electrons: int | None


Fermions = Modes | Integrals


def check_orbitals(count: int) -> None:
    if not 0 < count <= MAX_ORBITALS:
        raise ThermocError(
            f"it has {count:,} orbitals, and from 1 to {MAX_ORBITALS} are read. Choose a smaller "
            "active space."
        )


def molecular_data(one_body: Any, two_body: Any, constant: Any, electrons: Any) -> Integrals:
    """From the fields of OpenFermion's MolecularData, whose two-body order is (ps|qr)."""
    if np.ndim(one_body) != 2 or np.ndim(two_body) != 4:
        raise ThermocError(
            "this MolecularData holds no integrals. Compute them first, for example with "
            "openfermionpyscf.run_pyscf."
        )
    check_orbitals(len(one_body))
    chemists = np.asarray(two_body).transpose(0, 3, 1, 2)
    form = "OpenFermion MolecularData"
    return Integrals(form, float(constant), np.asarray(one_body), chemists, int(electrons))


def live_fermions(operator: Any) -> Fermions | None:
    """The fermions in an object of OpenFermion or PennyLane; None for any other object."""
    kinds = {kind.__name__ for kind in type(operator).__mro__}
    form = type(operator).__name__
    if library_of(operator) == "pennylane" and kinds & {"FermiWord", "FermiSentence"}:
        words = operator.items() if "FermiSentence" in kinds else [(operator, 1.0)]
        return Modes(
            form,
            [
                (tuple((mode, int(sign == "+")) for (_, mode), sign in sorted(word.items())), value)
                for word, value in words
            ],
        )
    if library_of(operator) != "openfermion":
        return None
    if "MolecularData" in kinds:
        integrals = operator.one_body_integrals, operator.two_body_integrals
        return molecular_data(*integrals, operator.nuclear_repulsion, operator.n_electrons)
    if kinds & {"PolynomialTensor", "DiagonalCoulombHamiltonian", "MajoranaOperator"}:
        operator = _openfermion().get_fermion_operator(operator)
    elif "FermionOperator" not in kinds:
        return None
    return Modes(form, list(operator.terms.items()))


def _openfermion() -> Any:
    try:
        return importlib.import_module("openfermion")
    except ImportError as error:
        raise missing_extra("chemistry", "Mapping fermions to qubits") from error


def _from_modes(modes: Modes, blocks: bool) -> tuple[Any, int]:
    openfermion = _openfermion()
    if any(len(ladders) > MAX_FACTORS for ladders, _ in modes.terms):
        raise ThermocError(f"a term has over {MAX_FACTORS} factors, the limit. Map it yourself.")
    check_term_count(len(modes.terms))
    width = 1 + max((mode for ladders, _ in modes.terms for mode, _ in ladders), default=0)
    operator = openfermion.FermionOperator()
    for ladders, value in modes.terms:
        operator.terms[ladders] = operator.terms.get(ladders, 0) + value
    if blocks:
        width += width % 2
        operator = openfermion.reorder(operator, openfermion.up_then_down, width)
    return operator, width


def _from_integrals(molecule: Integrals, blocks: bool) -> tuple[Any, int]:
    """H = E + sum h_pq a+_p a_q + 1/2 sum (ps|qr) a+_p a+_q a_r a_s, each pair of one spin."""
    orbitals = np.arange(len(molecule.one_body))
    width = 2 * len(orbitals)
    spins = [orbitals + s * len(orbitals) if blocks else 2 * orbitals + s for s in (0, 1)]
    one_body, two_body = np.zeros((width,) * 2), np.zeros((width,) * 4)
    for outer in spins:
        one_body[np.ix_(outer, outer)] = molecule.one_body
        for inner in spins:
            two_body[np.ix_(outer, inner, inner, outer)] = (
                molecule.two_body.transpose(0, 2, 3, 1) / 2
            )
    return _openfermion().InteractionOperator(molecule.constant, one_body, two_body), width


def to_qubits(fermions: Fermions, mapping: str, spin_order: str) -> Parsed:
    openfermion, blocks = _openfermion(), spin_order == "blocks"
    if isinstance(fermions, Integrals):
        operator, width = _from_integrals(fermions, blocks)
    else:
        operator, width = _from_modes(fermions, blocks)
    if mapping == "jordan-wigner":
        mapped = openfermion.jordan_wigner(operator)
    else:
        mapped = openfermion.bravyi_kitaev(operator, width)
    terms = [WrittenTerm(complex(c), pauli, "a mapped term") for pauli, c in mapped.terms.items()]
    return Parsed(fermions.form, terms or [WrittenTerm(0, (), "")], num_qubits=width)

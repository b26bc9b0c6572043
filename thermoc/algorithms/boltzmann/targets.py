"""What a machine can learn. Training needs only the target's expectation values."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from thermoc.algorithms.boltzmann.machine import MAX_QUBITS
from thermoc.algorithms.optimisers import Vector
from thermoc.estimators import Estimate, estimate
from thermoc.exact import exact_gibbs
from thermoc.formats.reading.qubits import library_of
from thermoc.formats.shots.bitstrings import Bitstrings
from thermoc_ir import PauliSum, Record, ThermocError
from thermoc_ir.errors import real_number, warn
from thermoc_ir.pauli import index_masks, parse_pauli, pauli_label
from thermoc_ir.record import Indices

_TOLERANCE = 1e-6
_FORMS = (
    "The target must be a PauliSum, a density matrix or state vector, a Record, a dict of Pauli "
    "labels to expectation values, or bitstrings (a list, a dict of counts or an integer array)"
)


class HasCounts(Protocol):
    """A result from Qiskit or pytket."""

    def get_counts(self) -> Any: ...


TrainingData = PauliSum | Record | Mapping[Any, Any] | HasCounts | Iterable[Any]


@dataclass(frozen=True)
class TargetState:
    """`entropy` is None where only some values are known. `terms` then lists them, if it can."""

    num_qubits: int
    expectations: Callable[[Sequence[str]], Vector]
    entropy: float | None
    terms: Sequence[str] | None = None


def pauli_traces(
    terms: Sequence[str], n: int, states: Indices, entries: Callable[[Indices], NDArray[Any]]
) -> Vector:
    """Tr(P rho) per term, where `entries(columns)` is rho[states, columns] and other rows are 0."""
    bands: dict[int, NDArray[Any]] = {}
    values = np.zeros(len(terms))
    masks = [index_masks(parse_pauli(term)[0], n) for term in terms]
    for place, (x, z) in sorted(enumerate(masks), key=lambda item: item[1]):
        if x not in bands:
            bands = {x: entries(states ^ x)}
        signs = 1.0 - 2.0 * (np.bitwise_count(states & z) & 1)
        values[place] = (1j ** ((x & z).bit_count() % 4) * (signs @ bands[x])).real
    return values


def _pure(n: int, states: Indices, amplitudes: NDArray[Any]) -> TargetState:
    """The state with these amplitudes on the sorted basis `states`."""

    def entries(columns: Indices) -> NDArray[Any]:
        found = np.minimum(np.searchsorted(states, columns), len(states) - 1)
        return np.asarray(amplitudes * amplitudes[found].conj() * (states[found] == columns))

    return TargetState(n, lambda terms: pauli_traces(terms, n, states, entries), 0.0)


def _is_bitstring(item: object) -> bool:
    return isinstance(item, str) and bool(item) and not item.strip("01")


def _from_counts(counts: Mapping[str, Any]) -> TargetState:
    """The rank-one encoding: each bitstring's amplitude is the root of its frequency."""
    if wrong := [key for key in counts if not _is_bitstring(key)]:
        raise ThermocError(f"{wrong[0]!r:.60} is not a bitstring. Write it with 0 and 1 alone.")
    widths = sorted({len(key) for key in counts})
    if len(widths) > 1 or widths[0] > MAX_QUBITS:
        raise ThermocError(f"Bitstrings need one length of at most {MAX_QUBITS}, not {widths}.")
    keys = sorted(counts)
    weights = np.array([real_number(f"The count of {key}", counts[key], 0) for key in keys])
    if not weights.any():
        raise ThermocError("Every count is 0, so there is nothing to learn.")
    states = np.array([int(key, 2) for key in keys])
    return _pure(widths[0], states, np.sqrt(weights / weights.sum()))


def _from_values(values: Mapping[str, Any]) -> TargetState:
    known: dict[str, float] = {}
    n = 1
    for label, given in values.items():
        pauli, span = parse_pauli(label)
        value = real_number(
            f"The value of {label}", given.value if isinstance(given, Estimate) else given
        )
        if known.setdefault(pauli_label(pauli), value) != value:
            raise ThermocError(f"{label} is given two different values. Keep one.")
        n = max(n, span)
    known.pop("", None)

    def expectations(terms: Sequence[str]) -> Vector:
        return _measured(terms, np.array([known.get(term, math.nan) for term in terms]))

    return TargetState(n, expectations, None, list(known))


def _measured(terms: Sequence[str], values: Vector) -> Vector:
    if np.isnan(values).any():
        raise ThermocError(
            f"The data has no value for the term {terms[int(np.isnan(values).argmax())]}. Measure "
            "it, or give the machine other terms."
        )
    if (size := np.abs(values)).max() > 1 + _TOLERANCE:
        warn(
            f"No state has the value {values[size.argmax()]:.4g} for {terms[int(size.argmax())]}; "
            "values are clipped to between -1 and 1."
        )
    return np.clip(values, -1, 1)


def _from_record(record: Record) -> TargetState:
    layers = [layer for layer in record.settings.values() if layer.role == "measurement"]
    if len(layers) != 1:
        raise ThermocError("The record must hold one random measurement, as from shadow_program.")
    return TargetState(
        max(layers[0].qubits) + 1,
        lambda terms: _measured(terms, estimate(record, terms).values_array),
        None,
    )


def _from_state(state: NDArray[Any]) -> TargetState:
    n, states = len(state).bit_length() - 1, np.arange(len(state))
    if n < 1 or state.shape not in ((1 << n,), (1 << n, 1 << n)) or not np.isfinite(state).all():
        raise ThermocError(
            f"A state is 2^n or 2^n x 2^n finite numbers, but this array has shape {state.shape}. "
            "Give samples of bits as an integer array."
        )
    weights = np.linalg.eigvalsh(state) if state.ndim == 2 else np.abs(state) ** 2
    skew = np.abs(state - state.conj().T).max() if state.ndim == 2 else 0.0
    if max(skew, -weights.min(), abs(weights.sum() - 1)) > 10 * _TOLERANCE:
        raise ThermocError(
            f"This is not a state: its trace is {weights.sum():.6g}, its least weight is "
            f"{weights.min():.3g} and it is {skew:.3g} from Hermitian. Normalise it, or project "
            "it onto the positive matrices."
        )
    if state.ndim == 1:
        return _pure(n, states, state)
    weights = weights[weights > 0]
    return TargetState(
        n,
        lambda terms: pauli_traces(terms, n, states, lambda columns: state[states, columns]),
        float(-weights @ np.log(weights)),
    )


def _from_hamiltonian(h: PauliSum, beta: float) -> TargetState:
    try:
        gibbs = exact_gibbs(h, beta)
    except ThermocError:
        raise ThermocError(
            f"This {h.num_qubits}-qubit target is too large to diagonalise. Take thermal shadows "
            "of it, and train on their record."
        ) from None
    return TargetState(h.num_qubits, gibbs.expectations, gibbs.entropy)


def _plain_counts(data: Any) -> Any:
    """Qiskit's and pytket's results as a dict, with bit 0 at the left. Others stay as they are."""
    counts = data.get_counts() if hasattr(data, "get_counts") else data
    if not isinstance(counts, Mapping):
        return data
    if library_of(data) == "qiskit":
        # Qiskit's own types say their order: bit 0 is last, and spaces separate the registers.
        return {key.replace(" ", "")[::-1]: count for key, count in counts.items()}
    if all(isinstance(key, tuple) and set(key) <= {0, 1} for key in counts):
        return {"".join(str(int(bit)) for bit in key): count for key, count in counts.items()}
    return counts


def as_target(data: Any, beta: float | None = None) -> TargetState:
    """`beta` belongs to a Hamiltonian, and is 1 by default."""
    if isinstance(data, PauliSum):
        return _from_hamiltonian(data, real_number("beta", 1 if beta is None else beta, 0))
    if beta is not None:
        raise ThermocError("Only a Hamiltonian target has a beta. Leave it out.")
    if isinstance(data, Record):
        return _from_record(data)
    if isinstance(data, Bitstrings):
        return _from_counts(_count_table(data.bits, data.counts))
    data = _plain_counts(data)
    if isinstance(data, Mapping) and data:
        return _from_counts(data) if any(map(_is_bitstring, data)) else _from_values(data)
    try:
        array = np.asarray(data if isinstance(data, Iterable) and not isinstance(data, str) else [])
    except ValueError:
        raise ThermocError(f"{_FORMS}, but these rows differ in length.") from None
    if array.ndim == 1 and array.dtype.kind == "U" and array.size:
        return _from_counts(Counter(array.tolist()))
    if array.ndim == 2 and array.dtype.kind in "biu" and array.size:
        rows, counts = np.unique(array.astype(np.int64), axis=0, return_counts=True)
        if rows.min() < 0 or rows.max() > 1:
            raise ThermocError("An integer array holds samples, so each entry must be 0 or 1.")
        return _from_counts(_count_table(rows, counts))
    if array.ndim and array.dtype.kind in "fc" and array.size:
        return _from_state(array)
    raise ThermocError(f"{_FORMS}, not {data!r:.60}.")


def _count_table(rows: NDArray[Any], counts: Indices) -> dict[str, int]:
    """Distinct rows of bits as text, with their counts."""
    keys = ("".join(map(str, row)) for row in rows.tolist())
    return dict(zip(keys, counts.tolist(), strict=True))

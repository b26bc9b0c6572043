"""What is true of a program, derived from its operations: its acceptance, and its Gibbs state.

One pass follows the qubits whose joint state is known. Whatever it cannot follow, it reports as
unknown, so no edit or composition can give a false claim.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebmul

from thermoc_ir import ops as o
from thermoc_ir.descriptions import FilterDescription, TrainedDescription
from thermoc_ir.errors import real_number, require
from thermoc_ir.operation import Composite, Ops, adjoint, qubits_of, spread, walk
from thermoc_ir.overlap import expand_overlaps
from thermoc_ir.pauli import PauliSum
from thermoc_ir.program import CLAIM_KEYS, Program
from thermoc_ir.program_file import program_to_data
from thermoc_ir.rewrite import relabel
from thermoc_ir.sectors import Occupation, Sector
from thermoc_ir.signal import amplification_gain, chebyshev_values
from thermoc_ir.thermal import ThermalState
from thermoc_ir.thermal import thermal_state as thermal_state
from thermoc_ir.traces import mean_square

_FLAT = 0.03  # a polynomial whose square varies by less is accepted equally often on any state


@dataclass(frozen=True)
class Claims:
    """What a program's structure shows. Each is None where it does not.

    - `acceptance`: the chance that an attempt is accepted, without noise. It is good to a few
      percent, or a lower bound where the Hamiltonian is too large for an estimate.
    - `filter`: the description of its thermal filter, if it has exactly one.
    - `thermal`: the Gibbs state that its accepted shots measure.
    """

    acceptance: float | None
    filter: FilterDescription | None
    thermal: ThermalState | None


def _in_order_of_use(body: Ops) -> tuple[list[int], str]:
    """A body's qubits in order of first use, and its digest in that numbering."""
    qubits = list(dict.fromkeys(q for op in walk(body) for q in op.own_qubits))
    renumbered = Program(len(qubits), relabel(body, {q: i for i, q in enumerate(qubits)}))
    text = json.dumps(program_to_data(renumbered), sort_keys=True)
    return qubits, hashlib.sha256(text.encode()).hexdigest()


def trained_state(
    body: Iterable[Any],
    spins: Iterable[int],
    hamiltonian: PauliSum,
    beta: float,
    accuracy: float | None,
    log_z: float | None = None,
    warnings: Iterable[str] = (),
) -> o.Block:
    """A block that says `body` leaves `spins` in nearly the Gibbs state, when it starts from 0.

    Qubit i of the Hamiltonian ends on `spins[i]`. `TrainedDescription` explains the rest.
    """
    ops, spins = tuple(spread(body)), tuple(spins)
    qubits, digest = _in_order_of_use(ops)
    require(
        len(set(spins) & set(qubits)) == len(spins) == hamiltonian.num_qubits,
        "spins must list one qubit of the body for each qubit of the Hamiltonian.",
    )
    description = TrainedDescription(
        hamiltonian,
        real_number("beta", beta, 0),
        None if accuracy is None else real_number("accuracy", accuracy, 0),
        None if log_z is None else real_number("log_z", log_z),
        tuple(warnings),
        tuple(map(qubits.index, spins)),
        digest,
    )
    return o.Block("gibbs state", ops, description=description)


def _rejects(ops: Iterable[o.Op]) -> bool:
    return any(op.traits.rejects for op in walk(ops))


def _claims_something(ops: Iterable[o.Op]) -> bool:
    return any(op.traits.rejects or getattr(op, "description", None) for op in walk(ops))


@dataclass
class _Filtering:
    """Polynomials of one encoding, applied in turn to a mixture of a sector's basis states."""

    encoding: o.BlockEncoding
    sector: Sector
    ops: list[o.Op] = field(default_factory=list)
    series: Any = (1.0,)
    acceptance: float = 1.0


class _Analysis:
    def __init__(self) -> None:
        self.acceptance: float | None = 1.0
        self.rejecting = 0
        self.touched: set[int] = set()
        self.mixed: set[int] = set()  # together maximally mixed
        self.plus: set[int] = set()
        self.partners: dict[int, int] = {}  # halves of Bell pairs
        self.occupations: list[Occupation] = []
        self.filtering: list[_Filtering] = []  # those whose qubits nothing has touched since
        self.states: list[ThermalState] = []
        self.spins: set[int] = set()  # the qubits of those states
        self.read: set[int] = set()
        self.coherent = False  # only the diagonal of the state is thermal
        self.spoilt = False

    def sequence(self, ops: Sequence[o.Op]) -> None:
        for op in ops:
            if isinstance(op, o.Block):
                self.block(op)
            elif isinstance(op, o.Amplify):
                self.amplify(op)
            elif isinstance(op, o.BlockEncoding):
                self.polynomial(op, op, np.array([0.0, 1.0]))
            elif isinstance(op, o.EncodedPolynomial):
                self.polynomial(op, op.encoding, op.polynomial())
            elif not _rejects([op]):
                self.plain(op)
            elif isinstance(op, Composite):
                self.sequence(op.steps())
            else:
                self.accept(None)
                self.touch(qubits_of([op]))

    def accept(self, chance: float | None) -> None:
        self.rejecting += 1
        if chance is None or self.acceptance is None:
            self.acceptance = None
        else:
            self.acceptance *= chance

    def touch(self, qubits: set[int], harmless: bool = False) -> None:
        """Forget what was known of these qubits."""
        self.spoilt |= not harmless and not self.spins.isdisjoint(qubits)
        self.touched |= qubits
        self.mixed -= qubits
        self.plus -= qubits
        for q in qubits:
            self.partners.pop(q, None)
        self.occupations = [g for g in self.occupations if qubits.isdisjoint(g.qubits)]
        self.filtering = [f for f in self.filtering if qubits.isdisjoint(f.encoding.qubits)]

    def plain(self, op: o.Op) -> None:
        """An operation that rejects nothing leaves the state of all other qubits as it was."""
        qubits = qubits_of([op])
        match op:
            case o.Barrier():
                pass
            case o.RandomState():
                self.touch(qubits)
                if (count := o.fixed_weight(op.ensemble)) is None:
                    self.mixed |= qubits
                elif not op.bits:
                    self.occupations.append(Occupation(op.qubits, count))
            case o.Gate("h", (q,), controls=()) if q not in self.touched:
                self.touch(qubits)
                self.plus.add(q)
            case o.Gate("x", (b,), controls=(a,)) if a in self.plus and b not in self.touched:
                self.touch(qubits)
                self.partners |= {a: b, b: a}
            case o.Measure() | o.RandomMeasurement():
                in_z = isinstance(op, o.Measure) or set("".join(op.bases)) == {"Z"}
                self.touch(qubits, self.read.isdisjoint(qubits) and (in_z or not self.coherent))
                self.read |= qubits & self.spins
            case _:
                if not (qubits <= self.mixed and all(x.traits.unitary for x in walk([op]))):
                    self.touch(qubits)

    def block(self, op: o.Block) -> None:
        known = op.description
        if known is not None and not op.inverse and not _rejects(op.body):
            qubits, digest = _in_order_of_use(op.body)
            fits = digest == known.digest and set(known.spins) <= set(range(len(qubits)))
            if fits and self.touched.isdisjoint(qubits):
                self.touch(set(qubits))
                spins = [qubits[i] for i in known.spins]
                self.states.append(_trained_state(known, spins))
                self.spins.update(spins)
                return
        # Blocks of blocks can be enormous when written out, so they are opened only if need be.
        if _claims_something(op.body) or not any(inner.children for inner in op.body):
            self.sequence(adjoint(op.body) if op.inverse else op.body)
        else:
            self.plain(op)

    def amplify(self, op: o.Amplify) -> None:
        before, earlier = self.acceptance, len(self.states)
        self.acceptance = 1.0
        self.sequence(op.body)
        chance, self.acceptance = self.acceptance, before
        if chance is not None:
            chance = min(abs(amplification_gain(op.rounds, chance)) ** 2 * chance, 1.0)
        self.accept(chance)
        self.rejecting -= 1
        self.filtering = []
        self.states[earlier:] = [replace(s, log_z_offset=None) for s in self.states[earlier:]]

    def start(self, encoding: o.BlockEncoding) -> Sector | None:
        """The sector whose basis states the encoding's qubits hold an even mixture of, if any."""
        h, place = encoding.operator, {q: i for i, q in enumerate(encoding.qubits)}
        if h is None:
            return None
        groups = [g for g in self.occupations if place.keys() >= set(g.qubits)]
        if zeros := tuple(place.keys() - self.touched):
            groups.append(Occupation(zeros, 0))
        known = self.mixed | {q for g in groups for q in g.qubits}
        known |= {q for q, partner in self.partners.items() if partner not in place}
        if all(letter == "Z" for pauli in h.paulis for _, letter in pauli):
            known |= self.plus
        if not known.issuperset(place):
            return None
        local = (Occupation(tuple(sorted(place[q] for q in g.qubits)), g.count) for g in groups)
        return tuple(sorted(local))

    def polynomial(self, op: o.Op, encoding: o.BlockEncoding, series: Any) -> None:
        stage = next((f for f in self.filtering if f.encoding == encoding), None)
        if stage is None and (sector := self.start(encoding)) is not None:
            stage = _Filtering(encoding, sector)
        qubits = set(encoding.qubits)
        coherent = not self.plus.isdisjoint(qubits)
        # Acceptance changes the state of whatever was entangled with these qubits.
        for partner in [self.partners[q] for q in qubits & self.partners.keys()]:
            self.partners.pop(partner, None)
        self.touch(qubits)
        if stage is None:
            squares = np.abs(chebyshev_values(series, 8)) ** 2
            flat = np.ptp(squares) <= _FLAT * squares.max()
            self.accept(float(squares.mean()) if flat else None)
            return
        known = op.filter if isinstance(op, o.QSPSequence) and not stage.ops else None
        if known is not None and known.sector != stage.sector:
            known = None
        stage.series = chebmul(stage.series, series) if stage.ops else series
        stage.ops.append(op)
        total = mean_square(
            encoding.operator, encoding.shift, encoding.alpha, tuple(stage.series), stage.sector
        )
        if total is None and known is not None:
            total = known.least_acceptance
        self.accept(None if total is None else min(total / (stage.acceptance or 1.0), 1.0))
        stage.acceptance = total or 0.0
        self.filtering.append(stage)
        if known is not None:
            self.states.append(_filtered_state(known, encoding.qubits, len(series) - 1))
            self.spins |= qubits
            self.coherent |= coherent

    def thermal(self) -> ThermalState | None:
        if len(self.states) != 1 or self.spoilt:
            return None
        (state,) = self.states
        return state if self.rejecting == (1 if state.preparation == "filter" else 0) else None


def _trained_state(known: TrainedDescription, spins: Sequence[int]) -> ThermalState:
    return ThermalState(
        known.hamiltonian.on(spins),
        known.beta,
        "trained",
        accuracy=known.accuracy,
        trained_log_z=known.log_z,
        warnings=known.warnings,
    )


def _filtered_state(known: FilterDescription, qubits: o.Qubits, degree: int) -> ThermalState:
    return ThermalState(
        known.hamiltonian.on(qubits),
        known.beta,
        degree=degree,
        scale=known.scale,
        lower_bound=known.lower_bound,
        bound_method=known.bound_method,
        error=known.error,
        log_z_offset=known.log_z_offset,
        sector=tuple(Occupation(tuple(qubits[i] for i in g.qubits), g.count) for g in known.sector),
    )


def claims(program: Program) -> Claims:
    """The acceptance, filter and Gibbs state of a verified program, however it was built."""
    ops = expand_overlaps(program).ops
    if not _claims_something(ops):
        return Claims(1.0, None, None)
    analysis = _Analysis()
    analysis.sequence(ops)
    filters = [op.filter for op in walk(ops) if isinstance(op, o.QSPSequence) and op.filter]
    return Claims(
        analysis.acceptance, filters[0] if len(filters) == 1 else None, analysis.thermal()
    )


def record_metadata(program: Program) -> dict[str, Any]:
    """The program's own metadata, with derived claims in place of any that it holds."""
    data = {key: value for key, value in program.metadata.items() if key not in CLAIM_KEYS}
    found = claims(program)
    if found.acceptance is not None and _rejects(program.ops):
        data["acceptance"] = found.acceptance
    if (state := found.thermal) is not None:
        mixed = {q for op in program.ops if isinstance(op, o.RandomState) for q in op.qubits}
        shown = state.log_z_offset is None or mixed.issuperset(range(state.hamiltonian.num_qubits))
        data["thermal"] = state.to_data(evident=shown and state.preparation == "filter")
    if overlaps := {op.key: op.kind for op in program.ops if isinstance(op, o.OverlapTest)}:
        data["overlaps"] = overlaps
    return data

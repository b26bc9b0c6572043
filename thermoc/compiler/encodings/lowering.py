"""Block-encodings, QSP sequences and amplification, lowered to unitaries and post-selection."""

from __future__ import annotations

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from thermoc.compiler.context import Context
from thermoc.compiler.encodings.choice import choose
from thermoc.compiler.encodings.counting import Usage, for_target, reflection_work
from thermoc.compiler.encodings.encoding import Encoding, own_circuit
from thermoc.compiler.encodings.sequences import (
    ZeroTest,
    amplification_circuit,
    qsp_circuit,
    single_call,
)
from thermoc.compiler.options import Options
from thermoc_ir import ops as o
from thermoc_ir.errors import ThermocError
from thermoc_ir.operation import Ops, move
from thermoc_ir.program import Program
from thermoc_ir.rewrite import adjoint, qubits_of, relabel, walk

Circuit = Callable[[Encoding, o.Qubits], Sequence[o.Op]]
"""Builds a circuit from an encoding and the signal qubits."""


def _contains_heralded(op: o.Op) -> bool:
    return any(inner.traits.heralded or isinstance(inner, o.Amplify) for inner in walk([op]))


def _occurrences(ops: Sequence[o.Op]) -> Iterator[o.Op]:
    """Each use of an operation, without looking inside block-encodings."""
    for op in ops:
        if not _contains_heralded(op):
            yield from walk([op])
        else:
            yield op
            yield from () if isinstance(op, o.BlockEncoding) else _occurrences(op.children)


@dataclass
class _Heralds:
    """The qubits that must end in 0, and the few among them that are enough to tell."""

    qubits: list[int] = field(default_factory=list)
    flags: list[int] = field(default_factory=list)

    def add(self, qubits: o.Qubits, flags: o.Qubits) -> None:
        self.qubits += qubits
        self.flags += flags


class _Encoder:
    def __init__(self, program: Program, options: Options) -> None:
        self.options = options
        self.own = self.width = program.num_qubits
        self.released: list[int] = []
        self.work: list[int] = []
        self.reports: list[dict[str, Any]] = []
        found = list(_occurrences(program.ops))
        self.uses = Counter(q for op in found for q in op.own_qubits)
        self.waiting = sum(isinstance(op, o.BlockEncoding) for op in found)
        self.recycles = options.target.mid_circuit

    def new(self, count: int) -> list[int]:
        self.width += count
        if self.width > self.options.limit:
            raise self.options.too_wide(self.width)
        return list(range(self.width - count, self.width))

    def take(self, count: int) -> o.Qubits:
        reused, self.released = self.released[:count], self.released[count:]
        return (*reused, *self.new(count - len(reused)))

    def spare(self, count: int) -> o.Qubits:
        """Up to `count` work qubits, as many as fit."""
        self.work += self.new(max(min(count - len(self.work), self.options.limit - self.width), 0))
        return tuple(self.work[:count])

    def shortfall(self, ancillas: int, work: int, alone: bool) -> int:
        extra = max(ancillas - len(self.released), 0) + max(work - len(self.work), 0)
        # Encodings that cannot hand their qubits on take equal shares.
        return self.width + extra * (1 if alone else self.waiting) - self.options.limit

    def encoding(
        self, op: o.BlockEncoding, use: Usage, alone: bool
    ) -> tuple[Encoding, o.Qubits, Sequence[int]]:
        """An encoding and its signal qubits in their own numbering, and where each qubit goes."""
        n = len(op.qubits)
        signals = tuple(range(n, n + use.signals))
        if op.circuit is None:
            encoding, report = choose(
                op, use, self.options, lambda a, w: self.shortfall(a + use.signals, w, alone)
            )
            self.reports.append(report)
            added = self.take(use.signals + len(encoding.ancillas))
            return encoding, signals, (*op.qubits, *added, *self.spare(len(encoding.work)))
        # The user's ancillas serve, unless something else needs them before they are checked.
        keep = alone or all(self.uses[q] == 1 for q in op.ancillas)
        added = (*self.take(use.signals), *(op.ancillas if keep else self.take(len(op.ancillas))))
        work = self.spare(reflection_work(len(op.ancillas), use, self.options))
        local = itertools.count(n + use.signals)
        ancillas, spare = (tuple(itertools.islice(local, len(x))) for x in (op.ancillas, work))
        places = dict(zip(op.qubits + op.ancillas, (*range(n), *ancillas), strict=True))
        control = signals[1] if use.signals == 2 else None
        encoding = own_circuit(relabel(op.circuit, places), ancillas, spare, control)
        encoding = for_target(encoding, use.signals, self.options)
        return encoding, signals, (*op.qubits, *added, *work)

    def sequence(self, op: o.QSPSequence, heralds: _Heralds, alone: bool) -> Ops:
        if not op.degree:
            self.waiting -= 1
            signal = self.take(1)
            heralds.add(signal, signal)
            return tuple(qsp_circuit(op, Encoding((), None, (), (), ()), signal))
        use = Usage(op.degree, 2 if op.lower_weight else 1, lends=True)
        return self.called(op.encoding, use, functools.partial(qsp_circuit, op), heralds, alone)

    def called(
        self, op: o.BlockEncoding, use: Usage, circuit: Circuit, heralds: _Heralds, alone: bool
    ) -> Ops:
        """The `circuit` of calls to an encoding of `op`, on qubits of the program."""
        encoding, signals, places = self.encoding(op, use, alone)
        self.waiting -= 1
        heralds.add(*(move(signals + x, places) for x in (encoding.ancillas, encoding.flags)))
        return relabel(circuit(encoding, signals), places)

    def amplify(self, op: o.Amplify, heralds: _Heralds) -> list[o.Op]:
        wanted = 0 if self.options.target.simulator or not op.rounds else 1
        self.spare(wanted)
        body = tuple(self.body(op.body, heralds))
        start = tuple(sorted(qubits_of(op.body) | set(heralds.qubits)))
        work = tuple(self.work) if wanted else ()
        tests = ZeroTest(tuple(heralds.flags), work), ZeroTest(start, work)
        return amplification_circuit(body, op.rounds, *tests)

    def operation(self, op: o.Op, heralds: _Heralds, alone: bool) -> Sequence[o.Op]:
        match op:
            case o.BlockEncoding():
                return self.called(op, Usage(1, 0), single_call, heralds, alone)
            case o.QSPSequence():
                return self.sequence(op, heralds, alone)
            case o.Amplify():
                return self.amplify(op, heralds)
            case o.Controlled():
                return [replace(op, body=tuple(self.body(op.body, heralds)))]
        raise ThermocError(f"The compiler has no circuit for {type(op).__name__}.")

    def body(self, ops: Sequence[o.Op], heralds: _Heralds | None) -> list[o.Op]:
        """Inside a control or an amplification, post-selection waits, collected in `heralds`."""
        out: list[o.Op] = []
        for op in ops:
            if not _contains_heralded(op):
                out.append(op)
            elif isinstance(op, o.Block):
                out += self.body(adjoint(op.body) if op.inverse else op.body, heralds)
            elif heralds is not None:
                out += self.operation(op, heralds, alone=False)
            else:
                mine = _Heralds()
                out += self.operation(op, mine, alone=self.recycles)
                out += [o.PostSelect(tuple(mine.qubits))] if mine.qubits else []
                if self.recycles:
                    self.released += [q for q in mine.qubits if q >= self.own]
        return out


def lower_heralded(program: Program, options: Options, context: Context) -> Program:
    if program.num_qubits > options.limit:
        raise options.too_wide(program.num_qubits + any(map(_contains_heralded, program.ops)))
    lowering = _Encoder(program, options)
    ops = lowering.body(program.ops, None)
    context.encodings += lowering.reports
    return Program(lowering.width, ops, program.metadata)

"""What importing any library's circuit shares: the size limit, registers and conditions."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from thermoc.formats.circuits.conditions import ALWAYS, Bit, ClassicalMemory, Condition
from thermoc_ir import Conditional, Measure, Op, Program, Reset, ThermocError, gate, verify
from thermoc_ir.angles import Angle

MAX_GATES = 1_000_000

Test = tuple[str, int, int]
"""A register's key, a position in it, and the value that this bit must have."""


class Instruction(NamedTuple):
    """`ops`, where each bit in `when` has its value; or a measurement of one qubit `into` a bit."""

    qubits: Sequence[int]
    ops: Sequence[Op] = ()
    when: Sequence[tuple[Bit, int]] = ()
    into: Bit | None = None


def check_gate_count(count: int) -> None:
    if count > MAX_GATES:
        raise ThermocError(
            f"the circuit expands to more than {MAX_GATES:,} gates, the limit. Make it smaller."
        )


def radians(half_turns: Any) -> Angle:
    if getattr(half_turns, "free_symbols", None):
        import sympy

        return sympy.expand_mul(half_turns * sympy.pi)
    try:
        return float(half_turns) * math.pi
    except TypeError:
        raise ThermocError(f"the angle {half_turns!s:.60} is not a real number.") from None


def swaps(destinations: Mapping[int, int]) -> list[Op]:
    """Gates that move the state of each qubit to its destination."""
    goes = dict(destinations)
    ops: list[Op] = []
    for start in goes:
        while (end := goes[start]) != start:
            ops.append(gate("swap", start, end))
            goes[start], goes[end] = goes[end], end
    return ops


class Builder:
    def __init__(self, num_qubits: int) -> None:
        self.num_qubits = num_qubits
        self.ops: list[Op] = []
        self.keys: set[str] = set()
        self.work = 0

    def add(self, ops: Sequence[Op]) -> None:
        self.ops += ops
        check_gate_count(len(self.ops))

    def new_key(self, name: str) -> str:
        """A valid, unused key that is as close to `name` as possible."""
        base = re.sub(r"[^A-Za-z0-9_]+", "_", name)[:50]
        base = base if base[:1].isalpha() else f"m{base}"
        names = itertools.chain([base], (f"{base}_{i}" for i in itertools.count(len(self.keys))))
        key = next(key for key in names if key not in self.keys)
        self.keys.add(key)
        return key

    def add_conditional(self, tests: Sequence[Test], body: Sequence[Op]) -> None:
        """`body`, where all the tests pass.

        A Conditional reads one register. Bits of several are first copied to work qubits, which
        are measured together and put back to 0.
        """
        tests = list(dict.fromkeys(tests))
        if not body or len({test[:2] for test in tests}) < len(tests):  # they contradict
            return
        if not tests:
            self.add(body)
            return
        keys, bits, values = zip(*tests, strict=True)
        key = keys[0]
        if len(set(keys)) > 1:
            self.work = max(self.work, len(tests))
            work = range(self.num_qubits, self.num_qubits + len(tests))
            copy = [
                Conditional(k, (gate("x", q),), (bit,))
                for k, bit, q in zip(keys, bits, work, strict=True)
            ]
            key, bits = f"_condition{len(tests)}", tuple(range(len(tests)))
            self.add([*copy, Measure(tuple(work), key), *copy])
        self.add([Conditional(key, tuple(body), bits, values)])

    def program(self) -> Program:
        program = Program(self.num_qubits + self.work, self.ops)
        verify(program)
        return program


def _final_registers(
    steps: Sequence[Instruction], sizes: Mapping[str, int]
) -> dict[str, list[int]]:
    """The qubits behind each register that is written once, whole, after all else on them."""
    later: set[int] = set()
    final: dict[Bit, int] = {}
    spoilt: set[str] = set()
    for step in reversed(steps):
        spoilt.update(name for (name, _), _ in step.when)
        if step.into is not None:
            if step.into in final or step.qubits[0] in later:
                spoilt.add(step.into[0])
            final[step.into] = step.qubits[0]
        later.update(step.qubits)
    return {
        name: [final[name, i] for i in range(size)]
        for name, size in sizes.items()
        if name not in spoilt and all((name, i) in final for i in range(size))
    }


def assemble(
    num_qubits: int,
    steps: Sequence[Instruction],
    sizes: Mapping[str, int],
    moved: Mapping[int, int],
) -> Program:
    """A program from steps that write registers, of the given `sizes`, a bit at a time.

    The IR writes a register whole, so a bit that is written early gets a register of its own.
    `moved` gives the qubits that end up in another place.
    """
    builder = Builder(num_qubits)
    final = {name: (builder.new_key(name), q) for name, q in _final_registers(steps, sizes).items()}
    keys: dict[Bit, str] = {}
    for step in steps:
        if step.into is None:
            # A bit that nothing has written yet is 0.
            if all(bit in keys or not value for bit, value in step.when):
                tests = [(keys[bit], 0, value) for bit, value in step.when if bit in keys]
                builder.add_conditional(tests, step.ops)
        elif step.into[0] not in final:
            if step.into not in keys:
                keys[step.into] = builder.new_key("{}_{}".format(*step.into))
            builder.add([Measure(tuple(step.qubits), keys[step.into])])
    builder.add(swaps(moved))
    builder.add([Measure(tuple(moved.get(q, q) for q in qs), key) for key, qs in final.values()])
    return builder.program()


class InstructionList:
    """Collects the steps of a circuit whose conditions are classical expressions."""

    def __init__(self) -> None:
        self.steps: list[Instruction] = []
        self.memory = ClassicalMemory()
        self.size = 0

    def charge(self, size: int) -> None:
        """Count work against the size limit, before it is done."""
        self.size += size
        check_gate_count(self.size)

    def apply(self, qubits: Sequence[int], ops: Sequence[Op], where: Condition) -> None:
        self.charge(sum(map(len, where.cases)) + len(ops) * len(where.cases[1:]))
        self.steps += [Instruction(qubits, ops, list(case.items())) for case in where.cases]

    def measure(self, qubits: Sequence[int], bits: Sequence[Bit], where: Condition) -> None:
        if self._runs("measurement", qubits, where):
            for qubit, bit in zip(qubits, bits, strict=True):
                self.steps.append(Instruction([qubit], into=bit))
                self.memory.measure(bit)

    def reset(self, qubits: Sequence[int], where: Condition) -> None:
        if self._runs("reset", qubits, where):
            self.steps.append(Instruction(qubits, [Reset(tuple(qubits))]))

    def _runs(self, what: str, qubits: Sequence[int], where: Condition) -> bool:
        if where.cases and where != ALWAYS:
            raise ThermocError(f"only gates can be conditional. Move the {what} out of the 'if'.")
        self.charge(len(qubits))
        return bool(where.cases)

    def program(self, num_qubits: int, sizes: Mapping[str, int]) -> Program:
        return assemble(num_qubits, self.steps, sizes, {})

"""Where a program's measured bits live in an exported circuit."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from thermoc_ir import Conditional, Measure, Op, PostSelect, Program, ThermocError
from thermoc_ir.rewrite import flatten, walk

Bit = tuple[str, int]
"""A register's name and a position in it."""

MAX_TESTED_BITS = 32
_MAX_FREE_BITS = 8

# OpenQASM keeps keywords, gates and registers in one namespace, and TKET circuits pass through it.
_RESERVED = (
    "q pi if gate opaque include qreg creg measure reset barrier extern sin cos tan asin acos atan "
    "exp ln sqrt u u0 u1 u2 u3 p id x y z h s sdg t tdg rx ry rz sx sxdg cx cy cz ch crx cry crz "
    "cu cu1 cu3 cp csx ccx c3x c4x c3sqrtx swap cswap rxx rzz rccx rc3x delay sleep ecr "
    "sqrt_iswap"
)


def not_exportable(op: Op) -> ThermocError:
    return ThermocError(
        f"{type(op).__name__} cannot be exported as it is. Compile the program for a target, and "
        "export the result."
    )


def exportable_ops(program: Program) -> list[Op]:
    """The flat operations of a gate-level program. Any other program is refused."""
    ops = flatten(program.ops)
    for op in walk(ops):
        if not op.traits.primitive or op.traits.top_level:
            raise not_exportable(op)
    return ops


@dataclass(frozen=True)
class Layout:
    """`registers` has each register's size, and `keys` the bits of each key of the program.

    `flags` has one bit per post-selected qubit, in program order. All are 0 in an accepted shot.
    """

    registers: dict[str, int]
    keys: dict[str, tuple[Bit, ...]]
    flags: tuple[Bit, ...]

    def written(self, op: Measure | PostSelect, flags: Iterator[Bit]) -> list[tuple[int, Bit]]:
        """Each qubit of `op` with its bit. A post-selection takes the next of the `flags`."""
        bits = (self.keys[op.key][b] for b in op.positions) if isinstance(op, Measure) else flags
        return list(zip(op.qubits, bits, strict=False))

    def register_values(self, op: Conditional) -> tuple[str, list[int]]:
        """The register that holds the bits of `op`, and its values for which `op` applies."""
        bits = [self.keys[op.key][b] for b in op.bits]
        name = bits[0][0]
        fixed = {position: value for (_, position), value in zip(bits, op.values, strict=True)}
        if self.registers[name] - len(fixed) > _MAX_FREE_BITS:
            raise ThermocError(
                f"The conditionals on {op.key!r} overlap in too many bits, and an exported circuit "
                "can only test a whole register. Measure their bits into separate keys."
            )
        options = [(fixed[i],) if i in fixed else (0, 1) for i in range(self.registers[name])]
        return name, [sum(v << i for i, v in enumerate(c)) for c in itertools.product(*options)]


def _pieces(size: int, tests: Sequence[set[int]], width: int) -> Iterator[list[int]]:
    """Bits that are tested together share a register with no others; the rest fill registers."""
    groups: list[set[int]] = []
    for test in tests:
        joined = test.union(*(group for group in groups if group & test))
        groups = [group for group in groups if not group & test] + [joined]
    if any(len(group) > MAX_TESTED_BITS for group in groups):
        raise ThermocError(
            f"An exported circuit can test at most {MAX_TESTED_BITS} bits together. Split the "
            "conditional."
        )
    rest = sorted(set(range(size)).difference(*groups))
    yield from map(sorted, groups)
    yield from (rest[start : start + width] for start in range(0, len(rest), width))


def lay_out(ops: Sequence[Op], width: int, *, tests_single_bits: bool) -> Layout:
    """Registers of at most `width` bits, named after the keys where a key is a valid name.

    A key that needs several registers gets `key_0`, `key_1` and so on, in order of their first bit.
    """
    sizes: dict[str, int] = {}
    for op in ops:
        if isinstance(op, Measure):
            sizes[op.key] = max(sizes.get(op.key, 0), max(op.positions) + 1)
    tests: dict[str, list[set[int]]] = {key: [] for key in sizes}
    for op in ops:
        if isinstance(op, Conditional) and not (tests_single_bits and len(op.bits) == 1):
            tests[op.key].append(set(op.bits))
    registers: dict[str, int] = {}
    reserved = set(_RESERVED.split())

    def place(key: str, size: int, tested: Sequence[set[int]]) -> tuple[Bit, ...]:
        stem = key if key[0].islower() and key not in reserved else f"c_{key.lstrip('_')}"
        pieces = sorted(_pieces(size, tested, width))
        bits: dict[int, Bit] = {}
        for number, piece in enumerate(pieces):
            name = stem if len(pieces) == 1 else f"{stem}_{number}"
            while name in registers or (name in sizes and name != key):
                name += "_"
            registers[name] = len(piece)
            bits |= {bit: (name, position) for position, bit in enumerate(piece)}
        return tuple(bits[bit] for bit in range(size))

    keys = {key: place(key, size, tests[key]) for key, size in sizes.items()}
    flags = sum(len(op.qubits) for op in ops if isinstance(op, PostSelect))
    return Layout(registers, keys, place("postselect", flags, ()))

"""Measurement, reset, post-selection, and gates that depend on an outcome."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from thermoc_ir import tensors
from thermoc_ir.errors import require
from thermoc_ir.gates import Matrix
from thermoc_ir.keywords import checks_method_keywords
from thermoc_ir.operation import (
    Body,
    Container,
    Numbers,
    OnQubits,
    Ops,
    Scope,
    Traits,
    allow_only,
    qubit_text,
)
from thermoc_ir.ops.unitary import check_values


class Registered(OnQubits):
    """An operation with a bit or a setting per qubit, in the register `key`.

    Qubit reuse splits one into pieces, each with the positions that it covers in `bits`.
    """

    key: str
    bits: tuple[int, ...]

    def __post_init__(self) -> None:
        self._freeze("qubits", "bits")

    @property
    def positions(self) -> tuple[int, ...]:
        return self.bits or tuple(range(len(self.qubits)))

    def wiring(self) -> str:
        bits = f"[{','.join(map(str, self.bits))}]" if self.bits else ""
        return f"{qubit_text(self.qubits)} -> {self.key}{bits}"


@checks_method_keywords
@dataclass(frozen=True)
class Measure(Registered):
    """Measure in the Z basis into the register `key`, replacing what it held.

    With `bits`, only those positions of the register are written.
    Registers whose key starts with an underscore are scratch, and stay out of records.
    """

    key: str = "m"
    bits: tuple[int, ...] = ()
    traits = Traits(measures=True, primitive=True)

    if TYPE_CHECKING:

        def __init__(self, qubits: Numbers, key: str = "m", bits: Numbers = ()) -> None: ...

    def heading(self) -> str:
        return f"measure {self.wiring()}"

    def check(self, scope: Scope) -> None:
        super().check(scope)
        scope.register(self.key, len(self.qubits), exclusive=False, bits=self.bits)


class Reset(OnQubits):
    """Discard the qubits and leave them in 0."""

    traits = Traits(measures=True, resets=True, primitive=True)

    def check(self, scope: Scope) -> None:
        super().check(scope)
        require(
            scope.pieces or scope.finished.isdisjoint(self.qubits),
            "its qubits were consumed by a random measurement. Measure them last.",
        )


class PostSelect(OnQubits):
    """Measure the qubits, and reject the shot unless all are 0."""

    traits = Traits(measures=True, rejects=True, primitive=True)

    def apply(self, state: Matrix) -> Matrix:
        return tensors.project(state, self.qubits)


@checks_method_keywords
@dataclass(frozen=True)
class Conditional(Container):
    """Unitary `body`, applied when the `bits` of register `key` hold `values` (by default 1)."""

    key: str
    body: Ops
    bits: tuple[int, ...] = (0,)
    values: tuple[int, ...] = ()
    traits = Traits(primitive=True)

    if TYPE_CHECKING:

        def __init__(
            self, key: str, body: Body, bits: Numbers = (0,), values: Numbers = ()
        ) -> None: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        self._freeze("bits", "values")
        object.__setattr__(self, "values", self.values or (1,) * len(self.bits))

    def heading(self) -> str:
        tests = (f"{self.key}[{b}]=={v}" for b, v in zip(self.bits, self.values, strict=False))
        return "if " + " and ".join(tests)

    def check(self, scope: Scope) -> None:
        require(
            self.key in scope.registers and self.key not in scope.exclusive_keys,
            f"no Measure has written the register {self.key!r} yet.",
        )
        width = scope.registers[self.key]
        require(
            self.bits and len(set(self.bits) & set(range(width))) == len(self.bits),
            f"its bits must be distinct positions below {width}, the register's width.",
        )
        check_values(self.values, len(self.bits))
        allow_only(self.body, "a conditional", "unitary")

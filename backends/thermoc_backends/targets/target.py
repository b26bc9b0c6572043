"""Targets: what a device can do, as data. Adding one means adding a row to `TARGETS`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from thermoc_backends.error_rates import DEVICE_RATES
from thermoc_backends.error_rates import ErrorRates as ErrorRates
from thermoc_ir.errors import ThermocError, whole_number

Edge = tuple[int, int]

ENTANGLERS = ("rzz", "cx", "cz")
ONE_QUBIT_GATES = ("phasedx", "u3")


@dataclass(frozen=True)
class Target:
    """A device as the compiler sees it.

    - `qubits`: how many it has, or None for no limit.
    - `entangler`, `one_qubit`: its gates, which always include `rz`.
    - `coupling`: `all`, `line`, `grid`, or the coupled pairs.
    - `mid_circuit`: it can measure and reset before the end; `branching`: and act on the result.
    - `simulator`: qubits are dear and controls are free. Such a target takes `rzz`, `swap` and
      every one-qubit gate of the IR, each with any number of controls.
    - `reset_after_measure`: a measured qubit must be reset before any further use.
    """

    name: str
    qubits: int | None = None
    entangler: str = "cx"
    one_qubit: str = "u3"
    coupling: str | tuple[Edge, ...] = "all"
    mid_circuit: bool = False
    branching: bool = False
    simulator: bool = False
    errors: ErrorRates | None = None
    reset_after_measure: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or not self.name.isprintable():
            raise ThermocError(f"name must be printable text, not {self.name!r:.40}.")
        if not isinstance(self.errors, ErrorRates | None):
            raise ThermocError("errors must be an ErrorRates, such as ErrorRates(two_qubit=1e-3).")
        for name, options in (("entangler", ENTANGLERS), ("one_qubit", ONE_QUBIT_GATES)):
            if getattr(self, name) not in options:
                raise ThermocError(
                    f"{name} must be one of {', '.join(options)}, not {getattr(self, name)!r:.40}."
                )
        for name in ("mid_circuit", "branching", "simulator", "reset_after_measure"):
            if not isinstance(getattr(self, name), bool):
                raise ThermocError(f"{name} must be true or false.")
        if self.branching and not self.mid_circuit:
            raise ThermocError("A target that branches must also set mid_circuit.")
        if self.qubits is not None:
            whole_number("qubits", self.qubits, 1)
        if not isinstance(self.coupling, str) or self.coupling not in ("all", "line", "grid"):
            self._store_pairs(self.coupling)

    def _store_pairs(self, pairs: Any) -> None:
        try:
            edges = {(whole_number("", min(a, b)), whole_number("", max(a, b))) for a, b in pairs}
        except (TypeError, ValueError):
            edges = set()
        if not edges or any(a == b for a, b in edges):
            raise ThermocError(
                "coupling must be 'all', 'line', 'grid' or a list of pairs of different qubits."
            )
        needed = max(b for _, b in edges) + 1
        if self.qubits is not None and self.qubits < needed:
            raise ThermocError(f"coupling uses qubit {needed - 1}, but qubits is {self.qubits}.")
        object.__setattr__(self, "coupling", tuple(sorted(edges)))
        object.__setattr__(self, "qubits", self.qubits or needed)

    @property
    def any_angle(self) -> bool:
        """Whether a ZZ rotation by any angle costs no more than a CX."""
        return self.entangler == "rzz"

    def edges(self, count: int) -> list[Edge]:
        """The coupled pairs among the first `count` qubits.

        A grid is numbered in growing squares, so that its first qubits are always a compact patch.
        """
        if self.coupling == "all":
            return [(a, b) for b in range(count) for a in range(b)]
        if self.coupling == "line":
            return [(a, a + 1) for a in range(count - 1)]
        if isinstance(self.coupling, tuple):
            return [(a, b) for a, b in self.coupling if b < count]
        cells: list[Edge] = []
        side = 0
        while len(cells) < count:
            shell = [(i, side) for i in range(side)] + [(side, i) for i in range(side, -1, -1)]
            cells += shell if side % 2 else [(col, row) for row, col in shell]
            side += 1
        number = {cell: q for q, cell in enumerate(cells[:count])}
        return sorted(
            (min(q, number[near]), max(q, number[near]))
            for (row, col), q in number.items()
            for near in ((row + 1, col), (row, col + 1))
            if near in number
        )


def _ion_trap(name: str, qubits: int) -> Target:
    # Measurement can leave an ion outside the qubit's two levels, and only a reset returns it.
    return Target(
        name,
        qubits,
        "rzz",
        "phasedx",
        mid_circuit=True,
        branching=True,
        errors=DEVICE_RATES[name],
        reset_after_measure=True,
    )


TARGETS = {
    target.name: target
    for target in (
        Target("qsim", 32, mid_circuit=True, branching=True, simulator=True),
        _ion_trap("H1-1", 20),
        _ion_trap("H2-1", 56),
        _ion_trap("H2-2", 56),
        _ion_trap("Helios-1", 98),
        Target("cx-all", mid_circuit=True, branching=True),
        Target("cz-line", entangler="cz", one_qubit="phasedx", coupling="line"),
        Target("cz-grid", entangler="cz", one_qubit="phasedx", coupling="grid"),
    )
}

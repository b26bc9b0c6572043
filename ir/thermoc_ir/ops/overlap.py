"""Overlap tests. `thermoc_ir.overlap` holds the circuits that define them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from thermoc_ir import operation as base
from thermoc_ir.angles import Angle
from thermoc_ir.errors import require
from thermoc_ir.operation import Places, ProgramLike, Qubits, Scope, Traits
from thermoc_ir.rewrite import bind, parameters_of

KINDS = ("swap", "destructive", "uncompute", "hadamard")


@dataclass(frozen=True)
class OverlapTest(base.Leaf):
    """Prepares `states` on qubits of its own, and measures their overlap into `key`.

    | kind | states | bits | mean |
    |---|---|---|---|
    | `swap` | 2 or more | 1 | (-1)^b: Tr(rho_1 ... rho_k) |
    | `destructive` | 2 | 2m | (-1)^(first half . second half): Tr(rho_1 rho_2) |
    | `uncompute` | 2 | n | all zero: abs(<a, b>)^2 |
    | `hadamard` | 2 | 1 | (-1)^b: <a, b> |

    Each rho is the state of the qubits in `keep` (by default all; the first two kinds only).
    The one-bit kinds give the real part, or the imaginary part if `imaginary`.
    """

    kind: str
    states: tuple[ProgramLike, ...]
    keep: Qubits = ()
    key: str = "overlap"
    imaginary: bool = False
    traits = Traits(measures=True, top_level=True)
    own_qubits = ()

    def __post_init__(self) -> None:
        self._freeze("states", "keep")

    @property
    def kept(self) -> Qubits:
        return self.keep or tuple(range(self.states[0].num_qubits))

    @property
    def programs(self) -> tuple[ProgramLike, ...]:
        return self.states

    def moved(self, places: Places) -> OverlapTest:
        return self

    @property
    def symbols(self) -> set[str]:
        return parameters_of(op for state in self.states for op in state.ops)

    def bound(self, values: Mapping[str, Angle]) -> OverlapTest:
        return replace(self, states=tuple(replace(s, ops=bind(s.ops, values)) for s in self.states))

    def heading(self) -> str:
        keep = f" keep {base.qubit_text(self.keep)}" if self.keep else ""
        return f"overlap {self.kind}{' imaginary' if self.imaginary else ''}{keep} -> {self.key}"

    def check(self, scope: Scope) -> None:
        kind, states = self.kind, self.states
        require(kind in KINDS, f"the kind is unknown. Use one of {', '.join(KINDS)}.")
        require(
            len(states) == 2 or (kind == "swap" and len(states) > 2),
            f"it has {len(states)} states. Give two; only the swap test takes more.",
        )
        require(
            not self.imaginary or kind in ("swap", "hadamard"),
            "this overlap is real. Only the swap and Hadamard tests have an imaginary part.",
        )
        widths = {state.num_qubits for state in states}
        if self.keep:
            require(kind in KINDS[:2], "it compares whole pure states. Drop keep, or use 'swap'.")
        else:
            require(len(widths) == 1, f"its states have different widths, {sorted(widths)}.")
        keep = self.kept
        require(
            keep and len(set(keep)) == len(keep) and all(0 <= q < min(widths) for q in keep),
            "keep must list distinct qubits that every state has.",
        )
        traits = ("unitary", "controllable") if kind == "hadamard" else ("unitary",)
        for state in states:
            base.allow_only(state.ops, f"a {kind} test's state", *traits)
        bits = {"destructive": 2 * len(keep), "uncompute": len(keep)}.get(kind, 1)
        scope.register(self.key, bits, exclusive=True)

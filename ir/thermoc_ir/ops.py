"""The operations of a program. `reference.py` gives each its meaning."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

from thermoc_ir.angles import Angle, as_angle
from thermoc_ir.errors import ThermocError, real_number, whole_number
from thermoc_ir.gates import GATES
from thermoc_ir.pauli import Pauli, PauliSum, parse_pauli

if TYPE_CHECKING:
    from thermoc_ir.program import Program

Qubits: TypeAlias = tuple[int, ...]


def spread(items: Any) -> Iterator[Op]:
    """The operations in an operation, a program, or nested lists of either."""
    if isinstance(items, Op):
        yield items
    elif isinstance(inner := getattr(items, "ops", items), Iterable) and not isinstance(inner, str):
        for item in inner:
            yield from spread(item)
    else:
        raise ThermocError(f"{items!r:.60} is not an operation; see thermoc.ir for them.")


def _freeze_body(op: Any) -> None:
    """A tuple is kept as it is, since blocks that share one are compiled once."""
    if type(op.body) is not tuple:
        object.__setattr__(op, "body", tuple(spread(op.body)))


def _freeze(op: Any, *names: str) -> None:
    """Store lists, ranges and single qubits as tuples, so that operations are immutable."""
    for name in names:
        value = getattr(op, name)
        if type(value) is not tuple:
            items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
            object.__setattr__(op, name, tuple(items))


def _all_ones(op: Any, name: str, length: int) -> None:
    if not getattr(op, name) and length:
        object.__setattr__(op, name, (1,) * length)


@dataclass(frozen=True, slots=True)
class Gate:
    """A gate from the table, applied when each control has its value (by default 1)."""

    name: str
    qubits: Qubits
    angles: tuple[Angle, ...] = ()
    controls: Qubits = ()
    values: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        _freeze(self, "qubits", "angles", "controls", "values")
        if self.angles:
            object.__setattr__(self, "angles", tuple(map(as_angle, self.angles)))
        _all_ones(self, "values", len(self.controls))


def gate(name: str, *qubits: int, angle: Angle = None, angles: Iterable[Angle] = ()) -> Gate:
    """A gate by its usual name. Each leading `c` takes one control: `gate("ccx", 0, 1, 2)`."""
    base = name.lstrip("c")
    if base not in GATES:
        raise ThermocError(
            f"Unknown gate {name!r}. The gates are {', '.join(GATES)}; put one 'c' in front "
            "per control."
        )
    count = len(name) - len(base)
    return Gate(base, qubits[count:], tuple(angles) if angle is None else (angle,), qubits[:count])


@dataclass(frozen=True, init=False)
class PauliRotation:
    """exp(-i angle P / 2). With P the identity, this is a global phase."""

    pauli: Pauli
    angle: Angle

    def __init__(self, pauli: str | Pauli, angle: Angle) -> None:
        object.__setattr__(self, "pauli", parse_pauli(pauli)[0])
        object.__setattr__(self, "angle", as_angle(angle))


@dataclass(frozen=True)
class Clifford:
    """The Clifford that maps each X_j and Z_j to a signed dense label, such as `-XZ`.

    A tableau leaves the global phase open, so this operation cannot be controlled.
    """

    qubits: Qubits
    x_images: tuple[str, ...]
    z_images: tuple[str, ...]

    def __post_init__(self) -> None:
        _freeze(self, "qubits", "x_images", "z_images")


@dataclass(frozen=True)
class Block:
    """A named group of operations, run backwards if `inverse`.

    Blocks that share one `body` tuple are compiled once, and costs are broken down by name.
    """

    name: str
    body: tuple[Op, ...]
    inverse: bool = False

    def __post_init__(self) -> None:
        _freeze_body(self)


@dataclass(frozen=True)
class Controlled:
    """`body`, applied when each control qubit has its value (by default 1)."""

    controls: Qubits
    body: tuple[Op, ...]
    values: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        _freeze(self, "controls", "values")
        _freeze_body(self)
        _all_ones(self, "values", len(self.controls))


@dataclass(frozen=True)
class Measure:
    """Measure in the Z basis into the register `key`, replacing what it held.

    Registers whose key starts with an underscore are scratch, and stay out of records.
    """

    qubits: Qubits
    key: str = "m"

    def __post_init__(self) -> None:
        _freeze(self, "qubits")


@dataclass(frozen=True)
class Reset:
    """Discard the qubits and leave them in 0."""

    qubits: Qubits

    def __post_init__(self) -> None:
        _freeze(self, "qubits")


@dataclass(frozen=True)
class PostSelect:
    """Measure the qubits, and reject the shot unless all are 0."""

    qubits: Qubits

    def __post_init__(self) -> None:
        _freeze(self, "qubits")


@dataclass(frozen=True)
class Conditional:
    """Unitary `body`, applied when the `bits` of register `key` hold `values` (by default 1)."""

    key: str
    body: tuple[Op, ...]
    bits: tuple[int, ...] = (0,)
    values: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        _freeze(self, "bits", "values")
        _freeze_body(self)
        _all_ones(self, "values", len(self.bits))


@dataclass(frozen=True)
class RandomState:
    """The random layer that starts a circuit: it takes untouched qubits to a random state.

    Ensembles: `flips`, `block:K`, `clifford`, or `auto`. Each averages to the maximally mixed
    state, so `auto` lets a device take flips and a simulator Clifford states.
    """

    qubits: Qubits
    ensemble: str = "auto"
    key: str = "initial"

    def __post_init__(self) -> None:
        _freeze(self, "qubits")


@dataclass(frozen=True)
class RandomMeasurement:
    """The random layer that ends a circuit: rotate to a random basis, then measure into `key`.

    Ensembles: `pauli`, `block:K`, `clifford`, or `fixed`, which takes the dense labels in `bases`
    in turn. The qubits cannot be used afterwards.
    """

    qubits: Qubits
    ensemble: str = "pauli"
    key: str = "shadow"
    bases: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        _freeze(self, "qubits", "bases")


@dataclass(frozen=True, init=False)
class BlockEncoding:
    """Applies (operator - shift) / alpha to `qubits`, or rejects the shot.

    Without a `circuit`, the compiler builds one and adds the ancillas that it needs; `shift`
    defaults to the constant term and `alpha` to the one-norm of the rest. With your own unitary
    `circuit`, the meaning is its block where the `ancillas` start and end in 0. That block must be
    Hermitian, and `operator` is optional.
    """

    operator: PauliSum | None
    qubits: Qubits
    alpha: float
    shift: float
    ancillas: Qubits
    circuit: tuple[Op, ...] | None

    def __init__(
        self,
        operator: PauliSum | None = None,
        qubits: Iterable[int] | None = None,
        alpha: float | None = None,
        shift: float | None = None,
        ancillas: Iterable[int] = (),
        circuit: Iterable[Op] | None = None,
    ) -> None:
        if operator is None and (circuit is None or qubits is None):
            raise ThermocError("A block-encoding needs an operator, or a circuit and its qubits.")
        if operator is not None and not isinstance(operator, PauliSum):
            raise ThermocError(f"The operator must be a PauliSum, not {type(operator).__name__}.")
        if operator is not None and circuit is None:
            shift = operator.constant if shift is None else real_number("shift", shift)
            if alpha is None:
                alpha = operator.one_norm + abs(operator.constant - shift) or 1.0
        if qubits is None:
            assert operator is not None
            qubits = range(operator.num_qubits)
        fields = {
            "operator": operator,
            "qubits": tuple(qubits),
            "alpha": real_number("alpha", 1.0 if alpha is None else alpha),
            "shift": real_number("shift", shift or 0.0),
            "ancillas": tuple(ancillas),
            "circuit": None if circuit is None else tuple(spread(circuit)),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class QSPSequence:
    """Applies a real polynomial of the encoded block, or rejects the shot.

    `phases` p_0..p_d give Re <0| e^(i p_0 Z) W e^(i p_1 Z) ... W e^(i p_d Z) |0>, with
    W = exp(i arccos(x) X). For mixed parity, `lower_phases` is a sequence of degree d - 1 that
    shares the same d calls; it gets `lower_weight`, and `phases` the rest of 1.
    """

    encoding: BlockEncoding
    phases: tuple[float, ...]
    lower_phases: tuple[float, ...] = ()
    lower_weight: float = 0.0

    def __post_init__(self) -> None:
        for name in ("phases", "lower_phases"):
            _freeze(self, name)
            values = tuple(real_number("A QSP phase", p) for p in getattr(self, name))
            object.__setattr__(self, name, values)
        object.__setattr__(self, "lower_weight", real_number("lower_weight", self.lower_weight))

    @property
    def degree(self) -> int:
        """The number of block-encoding calls."""
        return len(self.phases) - 1


@dataclass(frozen=True)
class Amplify:
    """Prepares the same state as `body` does from untouched qubits, but is rejected less often.

    Each round is a pair of angles (a, b): the accepted part gains the phase e^(i a), then the
    state that `body` prepares gains e^(i b). Grover's rounds are (pi, pi).
    """

    body: tuple[Op, ...]
    rounds: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        _freeze_body(self)
        try:
            rounds = tuple((real_number("a", a), real_number("b", b)) for a, b in self.rounds)
        except (TypeError, ValueError):
            raise ThermocError(
                "rounds must be pairs of angles, as from grover_rounds() or fixed_point_rounds()."
            ) from None
        object.__setattr__(self, "rounds", rounds)


@dataclass(frozen=True)
class OverlapTest:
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
    states: tuple[Program, ...]
    keep: Qubits = ()
    key: str = "overlap"
    imaginary: bool = False

    def __post_init__(self) -> None:
        _freeze(self, "states", "keep")


Op: TypeAlias = (
    Gate
    | PauliRotation
    | Clifford
    | Block
    | Controlled
    | Measure
    | Reset
    | PostSelect
    | Conditional
    | RandomState
    | RandomMeasurement
    | BlockEncoding
    | QSPSequence
    | Amplify
    | OverlapTest
)


def block_size(ensemble: str, num_qubits: int) -> int | None:
    """K for `block:K`, the whole width for `clifford`, and None for other ensembles."""
    if ensemble == "clifford":
        return num_qubits
    name, _, size = ensemble.partition(":")
    if name != "block":
        return None
    value = int(size) if size.isascii() and size.isdigit() and len(size) < 9 else size
    return min(whole_number("K in 'block:K'", value, 1), num_qubits)

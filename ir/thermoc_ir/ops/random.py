"""The random layers that start and end a circuit. `thermoc_ir.layers` draws their settings."""

from __future__ import annotations

from dataclasses import dataclass

from thermoc_ir.errors import ThermocError, require, whole_number
from thermoc_ir.operation import OnQubits, Scope, Traits, qubit_text


def block_size(ensemble: str, num_qubits: int) -> int | None:
    """K for `block:K`, the whole width for `clifford`, and None for other ensembles."""
    if ensemble == "clifford":
        return num_qubits
    name, _, size = ensemble.partition(":")
    if name != "block":
        return None
    value = int(size) if size.isascii() and size.isdigit() and len(size) < 9 else size
    return min(whole_number("K in 'block:K'", value, 1), num_qubits)


def _check_layer(op: RandomState | RandomMeasurement, scope: Scope, *names: str) -> None:
    require(
        op.ensemble in names or block_size(str(op.ensemble), len(op.qubits)) is not None,
        f"the ensemble is unknown. Use {', '.join(names)}, block:K or clifford.",
    )
    scope.register(op.key, len(op.qubits), exclusive=True)
    require(not op.key.startswith("_"), "its key cannot start with an underscore.")


@dataclass(frozen=True)
class RandomState(OnQubits):
    """The random layer that starts a circuit: it takes untouched qubits to a random state.

    Ensembles: `flips`, `block:K`, `clifford`, or `auto`. Each averages to the maximally mixed
    state, so `auto` lets a device take flips and a simulator Clifford states.
    """

    ensemble: str = "auto"
    key: str = "initial"
    traits = Traits(top_level=True, primitive=True)
    role = "state"

    def heading(self) -> str:
        return f"random_state {self.ensemble} {qubit_text(self.qubits)} -> {self.key}"

    def check(self, scope: Scope) -> None:
        super().check(scope)
        _check_layer(self, scope, "auto", "flips")
        used = sorted(scope.touched.intersection(self.qubits))
        require(not used, f"earlier operations act on qubits {used}. Put it first.")


@dataclass(frozen=True)
class RandomMeasurement(OnQubits):
    """The random layer that ends a circuit: rotate to a random basis, then measure into `key`.

    Ensembles: `pauli`, `block:K`, `clifford`, or `fixed`, which takes the dense labels in `bases`
    in turn. The qubits cannot be used afterwards.
    """

    ensemble: str = "pauli"
    key: str = "shadow"
    bases: tuple[str, ...] = ()
    traits = Traits(measures=True, top_level=True, primitive=True)
    role = "measurement"

    def __post_init__(self) -> None:
        self._freeze("qubits", "bases")

    def heading(self) -> str:
        bases = f" bases={len(self.bases)}" if self.bases else ""
        return f"random_measurement {self.ensemble}{bases} {qubit_text(self.qubits)} -> {self.key}"

    def check(self, scope: Scope) -> None:
        super().check(scope)
        _check_layer(self, scope, "pauli", "fixed")
        require(
            bool(self.bases) == (self.ensemble == "fixed"),
            "the ensemble 'fixed' and a list of bases go together; give both or neither.",
        )
        for basis in self.bases:
            if not isinstance(basis, str) or len(basis) != len(self.qubits) or basis.strip("XYZ"):
                raise ThermocError(f"the basis {basis!r:.40} needs one of X, Y, Z for each qubit.")
        scope.finished.update(self.qubits)

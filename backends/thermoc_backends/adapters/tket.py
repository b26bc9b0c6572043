"""Any pytket `Backend` as a backend."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from thermoc_backends.circuits.backend import CircuitBackend
from thermoc_backends.circuits.circuit import Circuit
from thermoc_backends.targets import get_target
from thermoc_ir import ThermocError
from thermoc_ir.keywords import checks_method_keywords

if TYPE_CHECKING:
    import pytket
    import pytket.backends.backend

_SHOT_LIMITS = ("max_shots", "max_n_shots", "n_shots")


@checks_method_keywords
class TketBackend(CircuitBackend):
    """Run programs on a pytket `Backend`.

    `target` and `max_shots` are by default what the backend says of itself. `options` are keywords
    for its `process_circuits`, and the rest are those of `CircuitBackend`. By default only Aer
    counts as `free`. A free backend is also given a seed.
    """

    libraries = ("pytket",)

    def __init__(
        self,
        backend: pytket.backends.backend.Backend,
        target: object = None,
        *,
        max_shots: int | None = None,
        max_total_attempts: int | None = None,
        free: bool | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        from pytket.backends.backend import Backend

        if not isinstance(backend, Backend):
            raise ThermocError(f"TketBackend takes a pytket Backend, not {backend!r:.40}.")
        self.backend, self.name = backend, type(backend).__name__
        self.options, self.max_total_attempts = dict(options or {}), max_total_attempts
        if not (backend.supports_shots or backend.supports_counts):
            raise ThermocError(f"{self.name} returns no shots or counts. Use a backend that does.")
        info = backend.backend_info
        local = type(backend).__module__ == "pytket.extensions.qiskit.backends.aer"
        self.free = local if free is None else free
        self.noiseless = local and getattr(backend, "_noise_model", True) is None
        self.any_target = target is None and (info is None or self.noiseless)
        self.target = get_target(backend if target is None else target)
        stated = [info.misc.get(key) for key in _SHOT_LIMITS] if info else []
        limits = [limit for limit in stated if isinstance(limit, int) and limit > 0]
        self.max_shots = min(limits, default=None) if max_shots is None else max_shots
        self.settle()

    def _native(self, circuit: Circuit) -> pytket.Circuit:
        """The circuit as it is if the backend takes it, and otherwise changed as little as can be.

        Its optimiser is never run, since that would cancel folded gates.
        """
        result = circuit.to_tket()
        if not self.backend.valid_circuit(result):
            self.backend.rebase_pass().apply(result)
        if not self.backend.valid_circuit(result):
            result = self.backend.get_compiled_circuit(result, optimisation_level=0)
        return result

    def run_circuits(self, circuits: Sequence[Circuit]) -> list[Any]:
        """Send them as one batch, and wait for the results."""
        send, programs = self.backend.process_circuits, list(map(self._native, circuits))
        if self.free:  # a batch's seeds count up, and so its circuits' shots could share them
            handles = []
            for program, circuit in zip(programs, circuits, strict=True):
                seeded: dict[str, Any] = {"seed": circuit.seed >> 32, **self.options}
                handles += send([program], circuit.shots, **seeded)
        else:
            handles = list(send(programs, [circuit.shots for circuit in circuits], **self.options))
        results = self.backend.get_results(handles)
        if self.free:
            for handle in handles:
                self.backend.pop_result(handle)
        return results

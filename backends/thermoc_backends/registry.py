"""From what the user passed as `backend` to a Backend."""

from __future__ import annotations

from typing import Any, cast

from thermoc_backends.adapters import CirqBackend, TketBackend
from thermoc_backends.backend import Backend
from thermoc_backends.circuits.backend import CircuitBackend
from thermoc_backends.circuits.circuit import is_instance
from thermoc_backends.quantinuum.devices import LOCAL_EMULATORS, NEXUS_DEVICES, NexusBackend
from thermoc_backends.quantinuum.emulators import Emulator
from thermoc_backends.simulators.backend import Simulator
from thermoc_backends.simulators.engine import ENGINES
from thermoc_ir import ThermocError

BackendLike = str | Backend | Any
"""A name, a Backend, a `cirq.Sampler` or a pytket `Backend`."""


def get_backend(backend: BackendLike) -> Backend:
    """The backend for a name, a `Backend`, a `cirq.Sampler` or a pytket `Backend`."""
    if isinstance(backend, CircuitBackend):
        return backend.settle()
    if isinstance(backend, Backend):
        return backend
    if is_instance(backend, "cirq", "Sampler"):
        return CirqBackend(backend)
    if is_instance(backend, "pytket.backends", "Backend"):
        return TketBackend(cast(Any, backend))
    if isinstance(backend, str):
        if backend in ENGINES:
            return Simulator(backend)
        if backend in LOCAL_EMULATORS:
            return Emulator(backend)
        if backend.startswith("nexus:"):
            return NexusBackend(backend)
        if backend in NEXUS_DEVICES:
            raise ThermocError(
                f"{backend} is billed, so name it as nexus:{backend}. To rehearse for it, give it "
                f"as the noise of a simulator, or use one of {', '.join(LOCAL_EMULATORS)}."
            )
    raise ThermocError(
        f"Unknown backend {backend!r:.40}. The backends are "
        f"{', '.join([*ENGINES, *LOCAL_EMULATORS])} and nexus:DEVICE. In Python, give any "
        "cirq.Sampler, pytket Backend or tc.backends.Backend."
    )

"""The names of Quantinuum backends, the target of each, and the service's limits."""

from __future__ import annotations

import re
from dataclasses import dataclass

from thermoc_backends.target import TARGETS, Target
from thermoc_ir import ThermocError

MAX_SHOTS_PER_PROGRAM = 10_000
MAX_PROGRAMS_PER_JOB = 300

LOCAL_EMULATORS = ("H2-1LE", "H2-2LE", "H1-1LE", "Helios-1LE")
_HOSTED = {"H1-Emulator": "H1-1", "H2-Emulator": "H2-1", "Helios-1E-lite": "Helios-1"}
_MACHINE = re.compile(r"(H1-1|H2-[12]|Helios-1)(E|LE)?")


@dataclass(frozen=True)
class Device:
    """`name` is Quantinuum's name for it, and `backend` ours."""

    backend: str
    name: str
    target: Target

    @property
    def remote(self) -> bool:
        return self.backend != self.name

    @property
    def takes_qir(self) -> bool:
        return self.name.startswith("Helios")


def is_device(backend: object) -> bool:
    """Whether a run on `backend` belongs to this package."""
    return isinstance(backend, str) and (backend in LOCAL_EMULATORS or backend.startswith("nexus:"))


def get_device(backend: str) -> Device:
    name = str(backend).removeprefix("nexus:")
    machine = _MACHINE.fullmatch(_HOSTED.get(name, name))
    if not is_device(backend) or machine is None or backend == "nexus:Helios-1LE":
        raise ThermocError(
            f"{backend!r:.60} is not a Quantinuum backend. Use nexus:H2-1, nexus:H2-2 or "
            "nexus:Helios-1, one of those with E added for its hosted emulator, or a local "
            f"emulator: {', '.join(LOCAL_EMULATORS)}."
        )
    return Device(backend, name, TARGETS[machine[1]])

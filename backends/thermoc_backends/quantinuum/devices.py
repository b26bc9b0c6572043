"""The names of Quantinuum's backends, the target of each, and the service's limits."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from thermoc_backends.backend import Capabilities
from thermoc_backends.circuits.backend import CircuitBackend
from thermoc_backends.circuits.circuit import Circuit
from thermoc_backends.circuits.registers import Registers
from thermoc_backends.emitters.classical import Layout
from thermoc_backends.emitters.tket import tket_layout
from thermoc_backends.targets import TARGETS
from thermoc_ir import Program, ThermocError

MAX_PROGRAMS_PER_JOB = 300

LOCAL_EMULATORS = ("H2-1LE", "H2-2LE", "H1-1LE", "Helios-1LE")
_HOSTED = {"H1-Emulator": "H1-1", "H2-Emulator": "H2-1", "Helios-1E-lite": "Helios-1"}
_MACHINE = re.compile(r"(H1-1|H2-[12]|Helios-1)(E|LE)?")


class QuantinuumBackend(CircuitBackend):
    """`device` is Quantinuum's name for it, and `name` ours."""

    max_shots = 10_000

    def __init__(self, name: str) -> None:
        self.name, self.device = name, name.removeprefix("nexus:")
        machine = _MACHINE.fullmatch(_HOSTED.get(self.device, self.device))
        if machine is None or name == "nexus:Helios-1LE":
            raise ThermocError(
                f"{name!r:.60} is not a Quantinuum backend. Use nexus:H2-1, nexus:H2-2 or "
                "nexus:Helios-1, one of those with E added for its hosted emulator, or a local "
                f"emulator: {', '.join(LOCAL_EMULATORS)}."
            )
        self.target = TARGETS[machine[1]]
        self.takes_qir = self.device.startswith("Helios")

    def lay_out(self, program: Program) -> tuple[Program, Layout]:
        return program, tket_layout(program.ops)


class NexusBackend(QuantinuumBackend):
    """A machine or hosted emulator. Its circuits go through a run directory and a budget."""

    capabilities = Capabilities(metered=True)
    libraries = ("pytket", "qnexus")

    def run_circuits(self, circuits: Sequence[Circuit]) -> Iterable[Registers]:
        raise ThermocError(f"{self.name} costs credits. Use plan and submit, or run with a budget.")

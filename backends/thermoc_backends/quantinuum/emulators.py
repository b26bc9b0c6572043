"""Quantinuum's local emulators, which run the device's own circuits once for every attempt."""

from __future__ import annotations

import contextlib
import importlib.util
import math
from collections.abc import Iterator, Sequence

from thermoc_backends.backend import Capabilities, Request, Template
from thermoc_backends.circuits.backend import Circuit, Pace
from thermoc_backends.circuits.registers import Registers
from thermoc_backends.circuits.splitting import MAX_ATTEMPTS, Splitter
from thermoc_backends.emitters.qir import qir_bitcode, to_qir
from thermoc_backends.emitters.tket import to_tket
from thermoc_backends.quantinuum import selene
from thermoc_backends.quantinuum.devices import QuantinuumBackend
from thermoc_backends.quantinuum.pecos import check_damping, run_pecos
from thermoc_backends.simulators.limits import machine_memory
from thermoc_ir.errors import ThermocError, missing_extra

MAX_HOURS = 4
_NARROW = 14
_BATCH_SECONDS = 1.0
_LIBRARIES = {False: ("pecos_rslib",), True: ("selene_sim", "qir_qis", "pyqir")}


def _attempt_seconds(compiled: Template) -> float:
    """A rough model of one core, not a measurement: batches must not depend on the machine."""
    cost = compiled.cost
    steps = 10 + cost.one_qubit_gates + cost.two_qubit_gates + 3 * cost.measurements
    return float(steps * (2e-6 + 6e-9 * 2.0 ** min(cost.qubits, 200)))


def _quickest(compiled: Template, request: Request) -> Template:
    """Work qubits save gates on a device, but each one doubles an emulator's time."""
    options = [compiled]
    with contextlib.suppress(ThermocError):  # the program fits in no fewer qubits
        while (width := options[-1].program.num_qubits) > max(_NARROW, compiled.source.num_qubits):
            options.append(request.compile(compiled.source, compiled.target, max_qubits=width - 1))
    return min(options, key=_attempt_seconds)


class Emulator(QuantinuumBackend):
    """PECOS for H1 and H2, and Selene for Helios."""

    capabilities = Capabilities(noise=True, parallel=True)

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.libraries = ("pytket", _LIBRARIES[self.takes_qir][0])

    def _workers_that_fit(self, qubits: int) -> int:
        fitting = machine_memory() >> (qubits + 5)  # a double-precision state, and room for a copy
        if not fitting:
            raise ThermocError(
                f"{qubits} qubits are too many for {self.name} in this machine's memory. Use the "
                "backend direct (or stim, for a Clifford program), or compile with max_qubits."
            )
        return fitting

    def lower(self, request: Request) -> Template:
        if request.compiled is None:
            self._workers_that_fit(request.source.num_qubits)  # before compiling, which takes time
        compiled = super().lower(request)
        if request.noise is None:  # noise must fall on the gates that the device would run
            return compiled if request.compiled else _quickest(compiled, request)
        if self.takes_qir:
            selene.check_noise(request.noise)
        check_damping(compiled.program, request.noise)
        return compiled

    def _most_attempts(self, attempts: float, each: float, cores: int) -> float:
        most = min(MAX_ATTEMPTS, MAX_HOURS * 3600 * cores / each)
        if attempts > most:
            raise ThermocError(
                f"{self.name} runs every attempt, accepted or not, and this needs about "
                f"{attempts:.2g} attempts and {attempts * each / cores / 3600:.3g} hours. The "
                f"limits are {MAX_ATTEMPTS:,} attempts and {MAX_HOURS} hours. Take fewer shots, "
                "lower beta, or use qsim or direct."
            )
        return most

    def pace(self, request: Request, splitter: Splitter, attempts: float) -> Pace:
        if not all(map(importlib.util.find_spec, _LIBRARIES[self.takes_qir])):
            raise missing_extra("emulator", f"The backend {self.name}")
        template, per_draw = splitter.template, splitter.per_draw
        fitting = self._workers_that_fit(template.program.num_qubits)
        circuits = splitter.most_settings(math.ceil(attempts))
        loading = 0.15 if self.takes_qir else 1e-4 * len(template.fill(template.draw())[0].ops)
        each = _attempt_seconds(template) + loading * circuits / attempts
        most = self._most_attempts(attempts, each, request.workers.cores(fitting))
        # Fixed bases come round again, and each batch has to load every one of them.
        reloading = 4 * loading * circuits if circuits * per_draw < attempts else 0.0
        largest = attempts if attempts == request.shots else attempts / 4
        size = max(min(max(_BATCH_SECONDS, reloading) / each, largest), 1)
        return Pace(math.ceil(size / per_draw) * per_draw, most, attempts * each, fitting)

    def run_circuits(self, circuits: Sequence[Circuit]) -> Iterator[Registers]:
        for circuit in circuits:
            program, options = circuit.program, (circuit.shots, circuit.seed, circuit.noise)
            if self.takes_qir:
                bitcode = qir_bitcode(to_qir(program))
                tagged = selene.run_selene(bitcode, program.num_qubits, *options)
                yield Registers.from_tagged(tagged, circuit.registers)
            else:
                yield run_pecos(to_tket(program), *options)

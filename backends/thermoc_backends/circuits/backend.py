"""A backend that only runs circuits. Random layers, batches and decoding are done for it."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from thermoc_backends.backend import Backend, Request, Sampling, Template
from thermoc_backends.circuits.decoder import ACCEPTED, post_select
from thermoc_backends.circuits.registers import Registers
from thermoc_backends.circuits.splitting import Splitter
from thermoc_backends.noise import Noise
from thermoc_ir import Program, Record, ThermocError
from thermoc_ir.record import concatenate


@dataclass(frozen=True)
class Circuit:
    """A flat `program` in the target's gates, to be run `shots` times."""

    program: Program
    shots: int
    registers: dict[str, int]
    seed: int
    noise: Noise | None


class Pace(NamedTuple):
    """The attempts in a batch and at most in all, one core's time for all, and the most workers."""

    batch: int
    most_attempts: float
    seconds: float
    fitting: int


class CircuitBackend(Backend):
    max_shots: int | None = None
    libraries: tuple[str, ...] = ()

    @abstractmethod
    def run_circuits(self, circuits: Sequence[Circuit]) -> Iterable[Registers]: ...

    @abstractmethod
    def pace(self, request: Request, splitter: Splitter, attempts: float) -> Pace: ...

    def lower(self, request: Request) -> Template:
        """What is already compiled is never compiled again."""
        compiled, want = request.compiled, self.target
        if compiled is None:
            return request.compile(request.source, want)
        have = compiled.target
        if have.simulator or (have.entangler, have.one_qubit) != (want.entangler, want.one_qubit):
            raise ThermocError(
                f"The circuit was compiled for {have.name}, whose gates {self.name} does not have. "
                f"Compile it for {want.name}, or pass the program itself."
            )
        if compiled.program.num_qubits > (want.qubits or math.inf):
            raise ThermocError(
                f"The circuit has {compiled.program.num_qubits} qubits, and {self.name} has "
                f"{want.qubits}. Compile it for {want.name}, or pass the program itself."
            )
        return compiled

    def splitter(self, request: Request) -> Splitter:
        return Splitter.of(self.lower(request), request, self.max_shots)

    def start(self, request: Request) -> Sampling:
        return _CircuitSampling(self, request)


class _CircuitSampling(Sampling):
    """A batch is numbered, and its record holds every attempt, accepted or not."""

    def __init__(self, backend: CircuitBackend, request: Request) -> None:
        self.backend, self.noise, self.splitter = backend, request.noise, backend.splitter(request)
        self.template, self.provenance = self.splitter.template, {}
        self.acceptance = 1.0 if request.acceptance is None else max(request.acceptance, 1e-300)
        self.pace = backend.pace(request, self.splitter, request.shots / self.acceptance)
        self.seconds, self.fitting = self.pace.seconds, self.pace.fitting
        self.libraries = backend.libraries

    def accepted(self, batch: Record) -> int:
        return int(batch.bits[ACCEPTED].sum())

    def wanted(self, taken: Sequence[Record], missing: int) -> Iterable[int]:
        accepted, tried = sum(map(self.accepted, taken)), sum(batch.shots for batch in taken)
        at_best = (accepted + 4 * math.sqrt(accepted) + 12) / max(tried, 1)
        if at_best < self.acceptance / 100 or missing / at_best > self.pace.most_attempts:
            raise ThermocError(
                f"Only {accepted:,} of {tried:,} attempts were accepted, where a share of "
                f"{self.acceptance:.2g} was expected. Check the post-selection, or lower the noise."
            )
        share = (accepted + 1) / (tried + 1 / self.acceptance)
        attempts = min(missing / share, 3 * tried or math.inf)
        return range(len(taken), len(taken) + math.ceil(attempts / self.pace.batch))

    def sample(self, batch: Any) -> Record:
        size, decoder = self.pace.batch, self.splitter.decoder
        rng = np.random.default_rng([self.splitter.seed, 1, batch])
        registers = decoder.layout.registers
        tasks, circuits = [], []
        for task, program in self.splitter.circuits(batch, batch * size, (batch + 1) * size):
            seed = int(rng.integers(1 << 62))
            circuits.append(Circuit(program, len(task.attempts), registers, seed, self.noise))
            tasks.append(task)
        if registers:
            results = self.backend.run_circuits(circuits)
        else:
            results = [Registers(circuit.shots, {}) for circuit in circuits]
        return decoder.attempts(list(zip(tasks, results, strict=True)))

    def join(self, taken: Sequence[Record], shots: int) -> Record:
        return post_select(concatenate(taken, {}), shots)

"""What a hardware run will cost, worked out offline."""

from __future__ import annotations

import dataclasses
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from thermoc.compiler.compiled import Compiled
from thermoc.compiler.cost import Cost, cost_of
from thermoc.execution.loop import with_acceptance
from thermoc.execution.preparation import make_request
from thermoc.seeds import choose_seed
from thermoc.tables import html_table, text_table
from thermoc_backends import qasm_emitter, qir_emitter, tket_emitter
from thermoc_backends.backend import Request
from thermoc_backends.circuits.decoder import Task
from thermoc_backends.circuits.splitting import MAX_ATTEMPTS, Span, Splitter
from thermoc_backends.quantinuum.devices import MAX_PROGRAMS_PER_JOB, QuantinuumBackend
from thermoc_backends.registry import BackendLike, get_backend
from thermoc_backends.targets import Target
from thermoc_ir import Program, ThermocError
from thermoc_ir.errors import whole_number

if TYPE_CHECKING:
    from pytket.circuit import Circuit

MAX_PROGRAMS = 30_000
_SAMPLED_SETTINGS = 8


def credits_for(cost: Cost, shots: float) -> float:
    """HQC = 5 + shots (N1 + 10 N2 + 5 Nm) / 5000. Nm: initialisations, measurements, resets."""
    spam = cost.qubits + cost.measurements + cost.resets
    return 5 + shots * (cost.one_qubit_gates + 10 * cost.two_qubit_gates + 5 * spam) / 5000


@dataclass(frozen=True)
class Work:
    """One program, priced in whole hundredths of a credit so that sums and caps are exact."""

    task: Task
    program: Program
    cost: Cost
    cents: int


@dataclass(frozen=True, repr=False, eq=False)
class Plan:
    """A run that has been compiled, split and priced, but not sent.

    - `programs`, `jobs`: how the `attempts` are split to suit the service.
    - `acceptance`, `expected_shots`: without noise; None if the acceptance is unknown.
    - `qubits`, `two_qubit_gates`: of the largest program.
    - `fidelity`: the chance that an attempt has no gate or readout error.
    - `credits`: for the whole run. `credits_one_circuit_per_shot`: with a program per attempt.
    """

    backend: str
    programs: int
    jobs: int
    attempts: int
    acceptance: float | None
    expected_shots: int | None
    qubits: int
    two_qubit_gates: int
    fidelity: float
    credits: float
    credits_one_circuit_per_shot: float
    seed: int
    _seed_given: bool = field(kw_only=True)
    _backend: QuantinuumBackend = field(kw_only=True)
    _request: Request = field(kw_only=True)
    _splitter: Splitter = field(kw_only=True)
    _work: Sequence[Work] = field(kw_only=True)

    def circuit(self, number: int = 0) -> Program:
        """One of the programs, as the device runs it: flat, native, and with its coins."""
        if whole_number("number", number) >= self.programs:
            raise ThermocError(f"The plan has {self.programs} programs, numbered from 0.")
        return self._work[number].program

    def to_tket(self, number: int = 0) -> Circuit:
        """The form that H1 and H2 take."""
        return tket_emitter.to_tket(self.circuit(number))

    def to_qir(self, number: int = 0) -> str:
        """The form that Helios takes."""
        return qir_emitter.to_qir(self.circuit(number))

    def to_qasm(self, number: int = 0) -> str:
        return qasm_emitter.to_qasm(self.circuit(number))

    def to_dict(self) -> dict[str, Any]:
        names = (f.name for f in dataclasses.fields(self) if not f.name.startswith("_"))
        return {name: getattr(self, name) for name in names}

    def _rows(self) -> list[tuple[str, object]]:
        shown = self.to_dict() | {"seed": str(self.seed)}
        return [
            (name.replace("_", " "), f"{value:,.2f}" if name.startswith("credits") else value)
            for name, value in shown.items()
        ]

    def __repr__(self) -> str:
        return text_table([], self._rows())

    def _repr_html_(self) -> str:
        return html_table([], self._rows())


def _attempts(shots: int | None, attempts: int | None, acceptance: float | None) -> int:
    if (shots is None) == (attempts is None):
        raise ThermocError("Give either shots, the accepted shots to expect, or attempts.")
    if attempts is not None:
        return whole_number("attempts", attempts, 1)
    if not acceptance:
        raise ThermocError(
            "The program's acceptance is unknown or zero, so no number of shots can be planned "
            "for. Make a plan with attempts instead."
        )
    return math.ceil(min(whole_number("shots", shots, 1) / acceptance, 1e300))


def _priced(splitter: Splitter, target: Target, attempts: int) -> list[Work]:
    if attempts > MAX_ATTEMPTS:
        about = credits_for(splitter.template.cost, attempts)
        raise ThermocError(
            f"This run needs {attempts:.2g} attempts and over {about:.2g} credits, and the limit "
            f"is {MAX_ATTEMPTS:,} attempts. Ask for fewer shots, lower beta, or use fewer qubits."
        )
    if (count := splitter.most_settings(attempts)) > MAX_PROGRAMS:
        raise ThermocError(
            f"This run needs a program for each of {count:,} settings, at 5 credits each, and the "
            f"limit is {MAX_PROGRAMS:,}. Raise shots_per_setting, or use the pauli ensemble."
        )
    work = []
    for task, circuit in splitter.circuits(Span(0, 0, attempts)):
        program = circuit.program
        cost = cost_of(program, target)
        cents = math.ceil(round(100 * credits_for(cost, len(task.attempts)), 6))
        work.append(Work(task, program, cost, cents))
    return work


def planned_backend(backend: BackendLike) -> QuantinuumBackend:
    """A plan sends nothing, so `H2-1` may stand for `nexus:H2-1`."""
    if isinstance(backend, str) and backend.startswith("H") and not backend.endswith("LE"):
        backend = f"nexus:{backend}"
    if not isinstance(found := get_backend(backend), QuantinuumBackend):
        raise ThermocError(f"{found.name} has no price. Plan for a machine such as nexus:H2-1.")
    return found


def plan(
    program: Program | Compiled,
    backend: BackendLike = "nexus:H2-1",
    *,
    shots: int | None = None,
    attempts: int | None = None,
    shots_per_setting: int = 1,
    seed: int | None = None,
) -> Plan:
    """Compile, split and price a run. It needs no account and sends nothing.

    A device runs a set number of `attempts`; give that, or the accepted `shots` to expect. Bit
    flips and Pauli bases are drawn inside the circuit. Other layers take one program per setting,
    drawn from `seed`, with about `shots_per_setting` accepted shots each.
    """
    device = planned_backend(backend)
    sharing = whole_number("shots_per_setting", shots_per_setting, 1)
    request = make_request(program, shots_per_setting=sharing, seed=choose_seed(seed))
    compiled = device.compiled(request)
    request = with_acceptance(dataclasses.replace(request, compiled=compiled))
    acceptance = request.acceptance
    total = _attempts(shots, attempts, acceptance)
    splitter = device.splitter(compiled, request)
    total += -total % splitter.decoder.group_size
    work = _priced(splitter, device.target, total)
    singly = statistics.fmean(
        credits_for(cost_of(compiled.fill(compiled.draw(i))[0], device.target), 1)
        for i in range(_SAMPLED_SETTINGS)
    )
    return Plan(
        backend=device.name,
        programs=len(work),
        jobs=-(-len(work) // MAX_PROGRAMS_PER_JOB),
        attempts=total,
        acceptance=acceptance,
        expected_shots=None if acceptance is None else round(total * acceptance),
        qubits=compiled.program.num_qubits,
        two_qubit_gates=max(part.cost.two_qubit_gates for part in work),
        fidelity=sum((p.cost.fidelity or 0.0) * len(p.task.attempts) for p in work) / total,
        credits=sum(part.cents for part in work) / 100,
        credits_one_circuit_per_shot=round(total * singly, 2),
        seed=splitter.seed,
        _seed_given=seed is not None,
        _backend=device,
        _request=request,
        _splitter=splitter,
        _work=work,
    )

"""Training a fixed ansatz by minimising the free energy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from thermoc.algorithms.gibbs.ansatz import chosen_ansatz
from thermoc.algorithms.gibbs.assessment import Assessment, Assessor
from thermoc.algorithms.gibbs.measured import MeasuredLoss
from thermoc.algorithms.gibbs.restarts import Loss, Restarts
from thermoc.algorithms.gibbs.result import GibbsResult
from thermoc.algorithms.gibbs.simulated import exact_loss
from thermoc.algorithms.optimisers import Adam, Schedule, Vector, cosine_decay
from thermoc.algorithms.training import Callback, train
from thermoc_backends.backend import Backend
from thermoc_ir import PauliSum, Program, ThermocError, gate
from thermoc_ir.claims import trained_state
from thermoc_ir.errors import real_number, whole_number
from thermoc_ir.rewrite import qubits_of
from thermoc_ir.storage import PathLike

MAX_ORDER = 1000


@dataclass(frozen=True)
class VariationalOptions:
    """The options of `train_gibbs` that only a fixed ansatz takes."""

    order: int | str
    ancillas: int | None
    layers: int | None
    steps: int | None
    rate: float | Schedule | None
    restarts: int | None
    initial: ArrayLike | None
    shots: int | None
    noise: Any
    checkpoint: PathLike | None

    def with_defaults(self) -> VariationalOptions:
        """Shots are dear, so they get fewer and longer steps, and one start."""
        if self.noise is not None and self.shots is None:
            raise ThermocError("Noise acts on sampled circuits. Give shots too, or leave it out.")
        steps, rate, restarts = (400, 0.2, 8) if self.shots is None else (60, 0.3, 1)
        return replace(
            self,
            steps=steps if self.steps is None else self.steps,
            rate=rate if self.rate is None else self.rate,
            restarts=restarts if self.restarts is None and self.initial is None else self.restarts,
        )

    @property
    def truncation(self) -> int | None:
        """The order as a number, or None for the exact one."""
        order = self.order
        if order == "exact":
            return None
        if isinstance(order, str) or whole_number("order", order, 1) > MAX_ORDER:
            raise ThermocError(f"order must be 1 to {MAX_ORDER}, or 'exact', not {order!r:.40}.")
        return order


def _described(assessor: Assessor, values: Vector, found: Assessment) -> Program:
    """The trained program, which records the state that it prepares."""
    h, beta, ansatz = assessor.hamiltonian, assessor.beta, assessor.ansatz
    ops = ansatz.bind(dict(zip(ansatz.parameters, values, strict=True))).ops
    spins = range(h.num_qubits)
    idle = [gate("rz", q, angle=0.0) for q in sorted(set(spins) - qubits_of(ops))]
    log_z = None
    if found.energy is not None and found.entropy is not None:
        log_z = found.entropy - beta * found.energy
    state = trained_state([ops, idle], spins, h, beta, found.accuracy, log_z, found.warnings)
    return Program(ansatz.num_qubits, [state], ansatz.metadata)


def train_variational(
    h: PauliSum,
    beta: float,
    ansatz: Program | str | None,
    given: VariationalOptions,
    backend: Backend,
    sharing: Mapping[str, Any],
    seed: int,
    callbacks: Iterable[Callback],
    progress: bool,
) -> GibbsResult:
    """`sharing` holds the workers and the executor for sampled circuits."""
    options, order, shots = given.with_defaults(), given.truncation, given.shots
    measured, steps, rate = shots is not None, whole_number("steps", options.steps, 1), options.rate
    circuit = chosen_ansatz(h, ansatz, order, options.ancillas, options.layers, shallow=measured)
    loss: Loss
    if measured:
        loss = MeasuredLoss(h, circuit, order, backend, shots=shots, noise=options.noise, **sharing)
    else:
        loss = exact_loss(h, circuit, order, backend)
    assessor = Assessor(h, beta, circuit, order)
    runs = Restarts(loss, assessor, steps, seed, options.restarts, options.initial)
    training = train(
        runs.objective,
        runs.starts.ravel(),
        steps=steps,
        rate=rate if callable(rate) else cosine_decay(real_number("rate", rate, 0), steps),
        seed=seed,
        problem={
            "algorithm": "gibbs",
            "hamiltonian": h.terms,
            "beta": beta,
            "order": order,
            "ansatz": circuit.fingerprint if options.checkpoint else None,
            "rate": None if callable(rate) else rate,
            "starts": runs.identity,
            "sampling": [shots, backend.name, repr(options.noise)] if measured else None,
        },
        optimiser=Adam(0.7, 0.9) if measured else Adam(0.9, 0.99),
        average=steps // 5 if measured else 1,
        callbacks=map(runs.of_the_leader, callbacks),
        progress=progress,
        checkpoint=options.checkpoint,
    )
    best, final = runs.winner(training.parameters)
    found = assessor.assess(best)
    return GibbsResult(
        program=_described(assessor, best, found),
        ansatz=circuit,
        parameters=best,
        history=training.history,
        qubits=h.num_qubits,
        beta=beta,
        order=order or "exact",
        loss=final,
        steps=training.steps,
        restarts=len(runs.starts),
        shots=shots,
        backend=backend.name if measured else None,
        seed=seed,
        **asdict(found),
    )

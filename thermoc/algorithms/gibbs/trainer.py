"""Training a circuit by minimising the free energy."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

from numpy.typing import ArrayLike

from thermoc.algorithms.gibbs.ansatz import chosen_ansatz
from thermoc.algorithms.gibbs.assessment import Assessor
from thermoc.algorithms.gibbs.measured import MeasuredLoss
from thermoc.algorithms.gibbs.restarts import Loss, Restarts
from thermoc.algorithms.gibbs.result import GibbsResult
from thermoc.algorithms.gibbs.simulated import SimulatedLoss
from thermoc.algorithms.optimisers import Adam, Schedule, cosine_decay
from thermoc.algorithms.training import Callback, resumed_seed, train
from thermoc_backends.registry import BackendLike, get_backend
from thermoc_ir import Program, ThermocError
from thermoc_ir.errors import real_number, whole_number
from thermoc_ir.pauli import Hamiltonian, as_hamiltonian
from thermoc_ir.storage import PathLike

MAX_ORDER = 1000


def _truncation(order: int | str) -> int | None:
    if order == "exact":
        return None
    if isinstance(order, str) or whole_number("order", order, 1) > MAX_ORDER:
        raise ThermocError(f"order must be 1 to {MAX_ORDER}, or 'exact', not {order!r:.40}.")
    return order


def train_gibbs(
    hamiltonian: Hamiltonian,
    beta: float,
    *,
    order: int | str = 2,
    ansatz: Program | str | None = None,
    ancillas: int | None = None,
    layers: int | None = None,
    steps: int | None = None,
    rate: float | Schedule | None = None,
    restarts: int | None = None,
    initial: ArrayLike | None = None,
    shots: int | None = None,
    backend: BackendLike = "qsim",
    noise: Any = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    callbacks: Iterable[Callback] = (),
    progress: bool = False,
    checkpoint: PathLike | None = None,
) -> GibbsResult:
    """Train a circuit whose first qubits approach the Gibbs state.

    The loss is the free energy with the entropy truncated at `order`, or measured directly if that
    is `"exact"`. `ansatz` is a kind of `gibbs_ansatz` or your own Program. With `shots` per
    circuit, all that guides the training comes from bitstrings on `backend`; without, from exact
    expectation values.

    `restarts` random starts are cooled to `beta` side by side, and the lowest loss wins. Given
    `initial` parameters instead, one run starts there, at `beta` itself. A number for `rate` is
    Adam's first learning rate, which then decays.
    """
    h, beta = as_hamiltonian(hamiltonian), real_number("beta", beta, 0)
    device, seed = get_backend(backend), resumed_seed(seed, checkpoint)
    truncation, measured = _truncation(order), shots is not None
    if noise is not None and not measured:
        raise ThermocError("Noise acts on sampled circuits. Give shots too, or leave it out.")
    circuit = chosen_ansatz(h, ansatz, truncation, ancillas, layers, shallow=measured)
    steps = whole_number("steps", (60 if measured else 400) if steps is None else steps, 1)
    rate = (0.3 if measured else 0.2) if rate is None else rate
    if restarts is None and initial is None:
        restarts = 1 if measured else 8
    loss: Loss
    if measured:
        sampling = {"shots": shots, "noise": noise, "workers": workers, "executor": executor}
        loss = MeasuredLoss(h, circuit, truncation, device, **sampling)
    else:
        loss = SimulatedLoss(h, circuit, truncation, device)
    assessor = Assessor(h, beta, circuit, truncation)
    runs = Restarts(loss, assessor, steps, seed, restarts, initial)
    training = train(
        runs.objective,
        runs.starts.ravel(),
        steps=steps,
        rate=rate if callable(rate) else cosine_decay(rate, steps),
        seed=seed,
        problem={
            "algorithm": "gibbs",
            "hamiltonian": h.terms,
            "beta": beta,
            "order": truncation,
            "ansatz": circuit.fingerprint if checkpoint else None,
            "rate": None if callable(rate) else rate,
            "starts": runs.identity,
            "sampling": [shots, device.name, repr(noise)] if measured else None,
        },
        optimiser=Adam(0.7, 0.9) if measured else Adam(0.9, 0.99),
        average=steps // 5 if measured else 1,
        callbacks=map(runs.of_the_leader, callbacks),
        progress=progress,
        checkpoint=checkpoint,
    )
    best, final = runs.winner(training.parameters)
    return GibbsResult(
        ansatz=circuit,
        parameters=best,
        history=training.history,
        qubits=h.num_qubits,
        beta=beta,
        order=truncation or "exact",
        loss=final,
        steps=training.steps,
        restarts=len(runs.starts),
        shots=shots,
        backend=device.name if measured else None,
        seed=seed,
        **assessor.figures(best),
    )

"""Training a circuit by minimising the free energy."""

from __future__ import annotations

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from thermoc.algorithms.gibbs.ansatz import check_copies_a_distribution, gibbs_ansatz
from thermoc.algorithms.gibbs.result import GibbsResult
from thermoc.algorithms.gibbs.simulated import SimulatedLoss
from thermoc.algorithms.optimisers import Adam, Schedule, Vector, cosine_decay
from thermoc.algorithms.training import Callback, Step, digest, resumed_seed, start_vector, train
from thermoc.estimators.results import Estimate
from thermoc.exact import MAX_MATRIX_QUBITS, exact_gibbs
from thermoc_ir import PauliSum, Program, ThermocError, verify
from thermoc_ir.errors import real_number, whole_number
from thermoc_ir.pauli import MAX_SPARSE_ENTRIES
from thermoc_ir.storage import PathLike

if TYPE_CHECKING:
    from thermoc.algorithms.gibbs.measured import MeasuredLoss

MAX_ORDER = 1000
MAX_SIMULATED_QUBITS = 24
_MAX_TRACKED_QUBITS = 16


class _Reference:
    """The exact Gibbs state, for reporting only."""

    def __init__(self, h: PauliSum, beta: float, simulated: SimulatedLoss, ancillas: int) -> None:
        exact = exact_gibbs(h, beta)
        self._matrix, self._simulated = exact.density_matrix, simulated
        self.free_energy = exact.free_energy
        self.ceiling = min(math.sqrt(exact.populations[: 1 << ancillas].sum()), 1.0)

    def fidelity(self, values: Vector) -> float:
        """Tr sqrt(M^dagger sigma M), which equals the fidelity of M M^dagger with sigma."""
        amplitudes = self._simulated.amplitudes(values[None])[0]
        weights = np.linalg.eigvalsh(amplitudes.conj().T @ self._matrix @ amplitudes)
        return min(float(np.sqrt(weights[weights > 1e-15]).sum()), 1.0)


def _truncation(order: int | str) -> int | None:
    if order == "exact":
        return None
    if isinstance(order, str) or whole_number("order", order, 1) > MAX_ORDER:
        raise ThermocError(f"order must be 1 to {MAX_ORDER}, or 'exact', not {order!r:.40}.")
    return order


def _circuit(
    h: PauliSum, ansatz: Program | str, ancillas: int | None, layers: int | None, measured: bool
) -> Program:
    n = h.num_qubits
    if isinstance(ansatz, str):
        if layers is None:  # with shots, each parameter costs circuits at every step
            layers = (
                1 if measured else n + whole_number("ancillas", 1 if ancillas is None else ancillas)
            )
        real = all(sum(letter == "Y" for _, letter in pauli) % 2 == 0 for pauli in h.paulis)
        ansatz = gibbs_ansatz(n, ansatz, ancillas=ancillas, layers=layers, real=real)
    elif not isinstance(ansatz, Program):
        raise ThermocError(f"The ansatz must be a name or a Program, not {ansatz!r:.60}.")
    elif layers is not None or ancillas is not None:
        raise ThermocError("Your own ansatz fixes the layers and the ancillas. Leave those out.")
    verify(ansatz)
    if ansatz.num_qubits < n or not ansatz.parameters:
        raise ThermocError(
            f"The ansatz needs parameters and at least the Hamiltonian's {n} qubits, but it has "
            f"{len(ansatz.parameters)} parameters and {ansatz.num_qubits} qubits."
        )
    return ansatz


def _cooled(h: PauliSum, beta: float, progress: float) -> float:
    """Beta rises geometrically from 0.5 / one-norm, over three quarters of the steps.

    A circuit that starts cold drops its entropy first, and sticks at one ground state.
    """
    ratio = max(2 * beta * h.one_norm, 1.0)
    return float(beta * ratio ** min(progress / 0.75 - 1, 0.0))


def _free_energy(scaled: float, beta: float) -> float:
    """F, from beta F. Training works with beta F, which stays finite at beta = 0."""
    return scaled / beta if beta else -math.inf


def train_gibbs(
    hamiltonian: PauliSum,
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
    backend: str = "qsim",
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
    h = hamiltonian
    if not isinstance(h, PauliSum):
        raise ThermocError(
            f"The Hamiltonian must be a PauliSum, not {type(h).__name__}. Use load_hamiltonian()."
        )
    beta, truncation = real_number("beta", beta, 0), _truncation(order)
    measured = shots is not None
    if noise is not None and not measured:
        raise ThermocError("Noise acts on sampled circuits. Give shots too, or leave it out.")
    if ansatz is None:
        ansatz = "coupled" if truncation else "distribution"
    circuit = _circuit(h, ansatz, ancillas, layers, measured)
    if truncation is None:
        check_copies_a_distribution(circuit, h.num_qubits)
    steps = whole_number("steps", (60 if measured else 400) if steps is None else steps, 1)
    rate = (0.3 if measured else 0.2) if rate is None else rate
    schedule = rate if callable(rate) else cosine_decay(rate, steps)
    seed = resumed_seed(seed, checkpoint)
    rng = np.random.default_rng(seed)

    if initial is None:
        restarts = (1 if measured else 8) if restarts is None else restarts
        # Starts near zero suit some problems, and starts all round the circle others.
        spreads = np.geomspace(0.3, math.pi, whole_number("restarts", restarts, 1))
        starts = spreads[:, None] * rng.uniform(-1, 1, (restarts, len(circuit.parameters)))
    elif restarts is None:
        starts = start_vector(initial, len(circuit.parameters))[None]
    else:
        raise ThermocError("Give initial parameters or a number of restarts, not both.")

    simulated = None
    small = circuit.num_qubits <= MAX_SIMULATED_QUBITS and h.sparse_entries() <= MAX_SPARSE_ENTRIES
    if small or not measured:
        simulated = SimulatedLoss(h, circuit, truncation)
    loss: SimulatedLoss | MeasuredLoss
    if simulated and not measured:
        loss = simulated
    else:
        from thermoc.algorithms.gibbs.measured import MeasuredLoss

        sampling = {"shots": shots, "noise": noise, "workers": workers, "executor": executor}
        loss = MeasuredLoss(h, circuit, truncation, backend, **sampling)
    reference = None
    if simulated and h.num_qubits <= MAX_MATRIX_QUBITS:
        reference = _Reference(h, beta, simulated, circuit.num_qubits - h.num_qubits)

    def objective(
        flat: Vector, number: int, rng: np.random.Generator
    ) -> tuple[Vector, dict[str, float]]:
        now = _cooled(h, beta, number / steps) if initial is None else beta
        stack = flat.reshape(starts.shape)
        losses, gradients = loss(stack, now, int(rng.integers(1 << 62)))
        best = int(losses.argmin())
        figures = {"loss": _free_energy(losses[best], now), "beta": now, "restart": best}
        if circuit.num_qubits <= _MAX_TRACKED_QUBITS and reference:
            figures["fidelity"] = reference.fidelity(stack[best])
        return gradients.ravel(), figures

    def of_the_leader(callback: Callback) -> Callback:
        def call(step: Step) -> object:
            row = step.parameters.reshape(starts.shape)[int(step.figures["restart"])]
            return callback(Step(step.number, row, step.figures))

        return call

    training = train(
        objective,
        starts.ravel(),
        steps=steps,
        rate=schedule,
        seed=seed,
        problem={
            "algorithm": "gibbs",
            "hamiltonian": h.terms,
            "beta": beta,
            "order": truncation,
            "ansatz": circuit.fingerprint if checkpoint else None,
            "rate": None if callable(rate) else rate,
            "starts": len(starts) if initial is None else digest(starts),
            "sampling": [shots, backend, repr(noise)] if measured else None,
        },
        optimiser=Adam(0.7, 0.9) if measured else Adam(0.9, 0.99),
        average=steps // 5 if measured else 1,
        callbacks=map(of_the_leader, callbacks),
        progress=progress,
        checkpoint=checkpoint,
    )

    def measure(values: Vector) -> Estimate:
        return loss.estimate(values, beta, int(rng.integers(1 << 62)))

    best = min(training.parameters.reshape(starts.shape), key=lambda row: measure(row).value)
    final = measure(best)  # afresh, since the least of several noisy values is biased low
    energy, entropy = simulated.thermodynamics(best) if simulated else (None, None)
    return GibbsResult(
        ansatz=circuit,
        parameters=best,
        history=training.history,
        qubits=h.num_qubits,
        beta=beta,
        order=truncation or "exact",
        loss=Estimate(_free_energy(final.value, beta), beta and final.error / beta, final.shots),
        energy=energy,
        entropy=entropy,
        free_energy=None if energy is None else energy + _free_energy(-(entropy or 0.0), beta),
        fidelity=reference.fidelity(best) if reference else None,
        rank_ceiling=reference.ceiling if reference else None,
        exact_free_energy=reference.free_energy if reference else None,
        steps=training.steps,
        restarts=len(starts),
        shots=shots,
        backend=backend if measured else None,
        seed=seed,
    )

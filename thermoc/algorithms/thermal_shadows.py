"""The thermal-shadow program: a random state, the thermal filter, a random measurement."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from typing import Protocol, TypeAlias

from thermoc.algorithms.thermal_filter import ThermalFilter, thermal_filter
from thermoc.stages import slow_stage
from thermoc_ir import ops as o
from thermoc_ir.claims import claims, record_metadata
from thermoc_ir.errors import ThermocError, real_number
from thermoc_ir.layers import measurement_layer
from thermoc_ir.pauli import Hamiltonian, PauliSum, as_hamiltonian
from thermoc_ir.program import Program
from thermoc_ir.sectors import SectorLike
from thermoc_ir.signal import fixed_point_rounds, grover_rounds
from thermoc_ir.storage import PathLike
from thermoc_ir.verifier import verify

AMPLIFIERS = ("grover", "fixed-point")
PARTS = ("all", "state", "filter", "block")


class Trained(Protocol):
    @property
    def program(self) -> Program: ...


Preparation: TypeAlias = PathLike | Program | Trained


def _trained(
    h: PauliSum, beta: float, prepare: Preparation, seed: int | None, progress: bool
) -> Program:
    if prepare == "sequential":
        from thermoc.algorithms.sequential import sequential_program

        return sequential_program(h, beta, seed=seed, progress=progress)
    if isinstance(prepare, str | os.PathLike) and os.path.exists(prepare):
        prepare = Program.load(prepare)
    state = getattr(prepare, "program", prepare)
    if not isinstance(state, Program):
        raise ThermocError(
            "prepare must be 'filter', 'sequential', a trained state or its file, not "
            f"{prepare!r:.80}."
        )
    verify(state)
    found = claims(state).thermal
    if found is None or found.preparation != "trained":
        raise ThermocError(
            "This program is not a trained Gibbs state, or was edited since. Train one with the "
            "sequential ansatz, or take plain shadows of it with shadow_program()."
        )
    if found.hamiltonian != h or not math.isclose(found.beta, real_number("beta", beta, 0)):
        other = "another Hamiltonian" if found.hamiltonian != h else f"beta = {found.beta:g}"
        raise ThermocError(f"This state was trained for {other}. Train one for this run.")
    return state


def _random_start(plan: ThermalFilter, initial: str) -> list[o.RandomState]:
    """Bitstrings of the right weight on each group of the sector, and `initial` elsewhere."""
    fixed = {q for group in plan.sector for q in group.qubits}
    layers = [(group.qubits, f"weight:{group.count}") for group in plan.sector]
    if str(initial).startswith("weight"):
        raise ThermocError("For a fixed number of ones, pass sector= instead of that ensemble.")
    if free := tuple(q for q in range(plan.hamiltonian.num_qubits) if q not in fixed):
        layers.insert(0, (free, initial))
    elif initial not in ("auto", "flips"):
        raise ThermocError("A sector starts from its own bitstrings. Leave out initial.")
    return [
        o.RandomState(qubits, ensemble, f"initial_{i}" if i else "initial")
        for i, (qubits, ensemble) in enumerate(layers)
    ]


def _amplified(plan: ThermalFilter, kind: str) -> o.Amplify:
    """Amplifying random states would weight them equally, which is biased; Bell pairs are not."""
    n = plan.hamiltonian.num_qubits
    pairs = [g for q in range(n) for g in (o.gate("h", q), o.gate("cx", q, n + q))]
    if not plan.acceptance >= 1e-10:
        raise ThermocError(
            f"An acceptance of {plan.acceptance:.2g} is too low to amplify. Lower beta or the size."
        )
    if kind == "grover":
        rounds = grover_rounds(plan.acceptance)
    else:
        rounds = fixed_point_rounds(plan.least_acceptance)
    return o.Amplify((o.Block("purification", tuple(pairs)), plan.sequence), rounds)


def thermal_shadow_program(
    hamiltonian: Hamiltonian,
    beta: float,
    *,
    error: float = 0.01,
    degree: int | None = None,
    objective: str = "gates",
    lower_bound: float | None = None,
    initial: str = "auto",
    ensemble: str = "pauli",
    bases: Iterable[str] = (),
    amplify: str | None = None,
    part: str = "all",
    prepare: Preparation = "filter",
    seed: int | None = None,
    sector: SectorLike = None,
    progress: bool = True,
) -> Program:
    """Build a program that prepares the Gibbs state of H at `beta`, and takes its shadows.

    - `error`, `degree`, `objective`, `lower_bound` and `sector` go to `thermal_filter`.
    - `initial` is the ensemble of the random initial state, and `ensemble` that of the measurement.
      With `bases`, the shots take those settings in turn instead.
    - `amplify` is `grover` or `fixed-point`. The program then rejects almost nothing, but it starts
      from Bell pairs on twice the qubits, and gives no ln Z.
    - `part` keeps only the unmeasured `state`, its `filter`, or one `block`-encoding.
    - `prepare="sequential"` trains a circuit, from `seed`, in place of the filter. `prepare` may
      also be a state that was trained for this Hamiltonian and beta: the result of `train_gibbs`,
      its program, or that program's file.
    """
    if amplify is not None and amplify not in AMPLIFIERS:
        raise ThermocError(f"amplify must be {' or '.join(AMPLIFIERS)}, not {amplify!r}.")
    if part not in PARTS:
        raise ThermocError(f"part must be one of {', '.join(PARTS)}, not {part!r}.")
    if amplify and (part not in ("all", "state") or initial != "auto" or sector is not None):
        raise ThermocError(
            "Amplification starts from Bell pairs and needs the whole program. Leave out the "
            "initial ensemble, the sector and the part."
        )
    h = as_hamiltonian(hamiltonian)
    n = h.num_qubits
    system = tuple(range(n))
    readout = [] if part == "state" else [measurement_layer(system, n, ensemble, bases)]
    if prepare != "filter":
        settings = (error, degree, objective, lower_bound, initial, amplify, sector)
        if settings != (0.01, None, "gates", None, "auto", None, None) or part in (
            "filter",
            "block",
        ):
            raise ThermocError(
                "A trained state has no filter. Leave out error, degree, objective, lower_bound, "
                "initial, amplify and sector, and take the part 'all' or 'state'."
            )
        program = _trained(h, beta, prepare, seed, progress).then(readout)
        verify(program)
        return program
    if part == "block":
        real_number("beta", beta, 0)
        return Program(n, [o.BlockEncoding(h)])

    plan = thermal_filter(
        h,
        beta,
        error=error,
        degree=degree,
        objective="amplified" if amplify and objective == "gates" else objective,
        lower_bound=lower_bound,
        sector=sector,
        progress=progress,
    )
    if part == "filter":
        return Program(n, [plan.sequence])
    if amplify:
        program = Program(2 * n, [_amplified(plan, amplify), readout])
    else:
        program = Program(n, [_random_start(plan, initial), plan.sequence, readout])
    verify(program)
    # This copy is for users to read. Nothing relies on it, since an edit would leave it stale.
    with slow_stage(progress, "estimating the acceptance"):
        return Program(program.num_qubits, program.ops, record_metadata(program))

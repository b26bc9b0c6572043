"""Thermodynamics over a list of inverse temperatures."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from thermoc.algorithms.thermal_shadows import thermal_shadow_program
from thermoc.estimators import Estimates, thermal_quantities
from thermoc.estimators.quantities.thermal import record_hamiltonian
from thermoc.estimators.results import Z95, Floats, Tabulated
from thermoc.exact import exact_gibbs
from thermoc.execution.pool import ordered_map
from thermoc.execution.runner import run
from thermoc.progress import progress_bar
from thermoc.seeds import choose_seed
from thermoc.tables import csv_table
from thermoc_ir import PauliSum, Program, Record, ThermocError
from thermoc_ir.errors import real_number, whole_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS = {
    "energy": "energy",
    "free_energy": "free energy",
    "entropy": "entropy (nats)",
    "heat_capacity": "heat capacity",
}


@dataclass(frozen=True, repr=False)
class ThermalSweep(Tabulated):
    """Per beta, the `thermal_quantities` and the record that they came from."""

    betas: tuple[float, ...]
    quantities: tuple[Estimates, ...]
    records: tuple[Record, ...]
    seed: int

    def series(self, name: str) -> tuple[Floats, Floats]:
        """The values and the errors of one quantity, over beta."""
        if name not in (names := list(self.quantities[0])):
            raise ThermocError(f"Unknown quantity {name!r:.40}. Choose from {', '.join(names)}.")
        values, errors = np.array([(q[name].value, q[name].error) for q in self.quantities]).T
        return values, errors

    def to_dict(self) -> dict[str, Any]:
        pairs = zip(self.betas, self.quantities, strict=True)
        return {"seed": self.seed, "points": [{"beta": b, **q.to_dict()} for b, q in pairs]}

    def to_csv(self) -> str:
        names = list(self.quantities[0])
        rows = (
            [point["beta"], *(point[name][part] for name in names for part in ("value", "error"))]
            for point in self.to_dict()["points"]
        )
        return csv_table(["beta", *(n + end for n in names for end in ("", "_error"))], rows)

    def plot(self, *, exact: bool = False) -> Figure:
        """A figure with 95% intervals. `exact` adds the curves from diagonalisation."""
        from matplotlib.figure import Figure

        grid = np.linspace(min(self.betas), max(self.betas), 100)
        h = record_hamiltonian(self.records[0])
        states = [exact_gibbs(h, beta) for beta in grid] if exact else []
        figure = Figure(figsize=(8, 6), layout="constrained")
        panels = figure.subplots(2, 2, sharex=True).ravel()
        for axes, (name, title) in zip(panels, _PANELS.items(), strict=True):
            values, errors = self.series(name)
            axes.errorbar(self.betas, values, Z95 * errors, fmt="o", ms=4, label="shadows, 95%")
            if states:
                # The free energy diverges at beta = 0, so the estimates set its scale.
                axes.set_ylim(axes.get_ylim(), auto=name != "free_energy")
                curve = [getattr(state, name) for state in states]
                axes.plot(grid, curve, color="0.4", lw=1, zorder=1, label="exact")
            axes.set_ylabel(title)
        for axes in panels[2:]:
            axes.set_xlabel(r"inverse temperature $\beta$")
        panels[0].legend(frameon=False)
        return figure

    def _table(self) -> tuple[list[str], list[list[object]]]:
        pairs = zip(self.betas, self.quantities, strict=True)
        return ["beta", *self.quantities[0]], [[b, *map(str, q.values())] for b, q in pairs]


def _run_point(backend: str, shots: int, workers: int | None, job: tuple[Program, int]) -> Record:
    return run(job[0], backend, shots=shots, seed=job[1], workers=workers)


def _quantities(record: Record, beta: float) -> Estimates:
    with warnings.catch_warnings():
        if beta == 0:  # expected in a sweep, and the table says so
            warnings.filterwarnings("ignore", "free_energy")
        return thermal_quantities(record)


def thermal_sweep(
    hamiltonian: PauliSum,
    betas: Iterable[float],
    backend: str = "qsim",
    *,
    shots: int,
    error: float = 0.01,
    objective: str = "gates",
    bases: Iterable[str] = (),
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> ThermalSweep:
    """An independent run of thermal shadows at each beta, with `shots` accepted shots each.

    `error`, `objective` and `bases` go to `thermal_shadow_program`. An `executor` gets one task
    per beta. The `seed` fixes the result either way.
    """
    given = betas if isinstance(betas, Iterable) else [betas]
    points = tuple(real_number("beta", beta, 0) for beta in given)
    if not points:
        raise ThermocError("The list of betas is empty. Give at least one.")
    shots = whole_number("shots", shots, 1)
    seed = choose_seed(seed)
    bases = tuple(bases)
    programs = [
        thermal_shadow_program(hamiltonian, beta, error=error, objective=objective, bases=bases)
        for beta in points
    ]
    seeds = np.random.default_rng(seed).integers(1 << 62, size=len(points)).tolist()
    run_point = functools.partial(_run_point, backend, shots, workers if executor is None else 1)
    jobs = zip(programs, seeds, strict=True)
    records = []
    with progress_bar(progress, len(points), "betas") as advance:
        for record in ordered_map(
            run_point, jobs, workers=1 if executor is None else workers, executor=executor
        ):
            records.append(record)
            advance()
    return ThermalSweep(points, tuple(map(_quantities, records, points)), tuple(records), seed)

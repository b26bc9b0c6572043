"""The `pfcs` method: variational Gibbs states, a cooling schedule, and a product of ratios."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from thermoc.algorithms.partition.ansatz import Ansatz, candidates
from thermoc.algorithms.partition.evolution import Trajectory, evolve
from thermoc.algorithms.partition.exact_probe import ExactProbe
from thermoc.algorithms.partition.measured_probe import MeasuredProbe
from thermoc.algorithms.partition.ratios import Spectrum, cooling_schedule, log_ratios, longest_step
from thermoc.algorithms.partition.result import Point
from thermoc.algorithms.partition.setup import Setup
from thermoc.estimators import Estimate
from thermoc.progress import progress_bar
from thermoc_backends.backend import MAX_AMPLITUDES
from thermoc_ir import PauliSum, ThermocError

_MOST_ROTATIONS = 400
_WORK = 1 << 32  # rotations^2 x amplitudes, which is what one exact step costs
_MAX_RATE = 5000  # beta times the spectrum's radius: about the number of steps


def _evolved(
    h: PauliSum,
    beta: float,
    spectrum: Spectrum,
    probe: ExactProbe | MeasuredProbe,
    setup: Setup,
    max_rotations: int,
) -> Trajectory:
    with progress_bar(setup.progress, 100, "% of beta") as advance:
        return evolve(
            Ansatz.start(h),
            candidates(h),
            probe.geometry,
            beta,
            width=2 * spectrum.radius,
            tolerance=setup.precision / 2,
            max_rotations=max_rotations,
            advance=lambda step: advance(
                int(100 * (step.start + step.length) / beta) - int(100 * step.start / beta),
                rotations=len(step.ansatz.axes),
                residual=step.middle.residual,
            ),
        )


def _check_size(h: PauliSum, setup: Setup, exact: bool, max_rotations: int) -> None:
    qubits = Ansatz.start(h).num_qubits
    if not exact:
        setup.backend.check_width(qubits + 1)
    elif (max_rotations + len(candidates(h))) << qubits > MAX_AMPLITUDES:
        raise ThermocError(
            f"pfcs would hold {max_rotations + len(candidates(h)):,} derivatives of a "
            f"{qubits}-qubit state, over its limit of {MAX_AMPLITUDES >> 26} GiB. Use the method "
            "filter, fewer qubits or fewer rotations."
        )


def pfcs_points(
    h: PauliSum,
    stops: Sequence[float],
    setup: Setup,
    *,
    overlap: str,
    exact_evolution: bool,
    max_rotations: int | None,
) -> tuple[list[Point], float]:
    """The points of a cooling schedule through `stops`, and the largest residual on the way."""
    beta, exact = stops[-1], exact_evolution or setup.shots is None
    if max_rotations is None:
        affordable = math.isqrt(_WORK >> Ansatz.start(h).num_qubits) if exact else _MOST_ROTATIONS
        max_rotations = min(affordable, _MOST_ROTATIONS)
    _check_size(h, setup, exact, max_rotations)
    spectrum = Spectrum(h)
    if beta * spectrum.radius > _MAX_RATE:
        raise ThermocError(
            f"pfcs would take over {_MAX_RATE:,} steps to reach beta = {beta:g}. Lower beta."
        )
    probe = ExactProbe(spectrum) if setup.shots is None else MeasuredProbe(spectrum, setup, overlap)
    guide = ExactProbe(spectrum) if exact_evolution else probe
    trajectory = _evolved(h, beta, spectrum, guide, setup, max_rotations)

    longest = longest_step(spectrum, beta, probe.degree, setup.precision / 2)
    betas, overlaps = zip(*cooling_schedule(trajectory.at, probe, stops, longest), strict=True)
    biases = np.array([trajectory.lag(b) for b in betas])
    if isinstance(guide, ExactProbe):
        biases = np.maximum(biases, guide.drift(trajectory, betas))

    points = []
    ratios = log_ratios(trajectory.at, probe, spectrum, betas)
    with progress_bar(setup.progress, len(betas), "ratios") as advance:
        for b, shared, bias, (ratio, variance, cut) in zip(
            betas, overlaps, biases.tolist(), ratios, strict=True
        ):
            error = math.sqrt(variance + trajectory.variance(b))
            note = f"The error leaves out a variational bias of about {bias + cut:.2g}."
            value = h.num_qubits * math.log(2) + ratio
            points.append(
                Point(
                    b,
                    Estimate(value, error, probe.shots_taken, note=note),
                    bias + cut,
                    rotations=len(trajectory.at(b).axes),
                    residual=trajectory.residual(b),
                    overlap=shared,
                    state=trajectory.at(b).program(),
                )
            )
            advance()
    return points, max(0.0, *(step.middle.residual for step in trajectory.steps))

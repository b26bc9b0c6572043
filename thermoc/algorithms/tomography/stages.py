"""Each method's stages, run on the shared training loop."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict

import numpy as np

from thermoc.algorithms.optimisers import Adam, Vector, cosine_decay
from thermoc.algorithms.tomography import objectives
from thermoc.algorithms.tomography.architecture import Architecture
from thermoc.algorithms.tomography.options import FitOptions
from thermoc.algorithms.tomography.shots import TrainingShots
from thermoc.algorithms.tomography.state import NeuralState
from thermoc.algorithms.training import Callback, Objective, Training, train

# A short memory of squared gradients keeps the logits growing as the stray probability shrinks.
_ADAM = Adam(0.9, 0.99, epsilon=1e-10)


def fit(
    shape: Architecture,
    options: FitOptions,
    shots: TrainingShots,
    rng: np.random.Generator,
    callbacks: Iterable[Callback],
    progress: bool,
) -> tuple[NeuralState, Mapping[str, Vector]]:
    """Train from random weights. The history and the callbacks cover the last stage."""

    def stage(objective: Objective, start: Vector, watchers: Iterable[Callback] = ()) -> Training:
        return train(
            objective,
            start,
            steps=options.steps,
            rate=cosine_decay(options.rate, options.steps, final=0.02),
            seed=int(rng.integers(1 << 62)),
            problem=asdict(options),
            optimiser=_ADAM,
            average=max(options.steps // 10, 1),
            callbacks=watchers,
            progress=progress,
        )

    start = objectives.initial_parameters(shape, rng)
    last: Objective
    if options.method == "nnqst":
        last = objectives.basis_objective(shape, shots.bases, shots.outcomes, options.batch)
    elif options.method == "nsqst":
        last = objectives.ShadowObjective(shape, options, shots.snapshots, None)
    else:
        outcomes = shots.computational
        first = objectives.amplitude_objective(shape, outcomes, options.batch)
        start = stage(first, start).parameters
        last = objectives.ShadowObjective(shape, options, shots.snapshots, outcomes)
    trained = stage(last, start, callbacks)
    amplitude, phase, _ = objectives.split(shape, trained.parameters)
    return NeuralState(shape, amplitude, phase), trained.history

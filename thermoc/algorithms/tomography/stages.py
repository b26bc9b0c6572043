"""Each method's stages, run on the shared training loop with Optax's Adam."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict

import jax
import numpy as np
import optax

from thermoc.algorithms.optimisers import Arrays, Vector, cosine_decay
from thermoc.algorithms.tomography import objectives
from thermoc.algorithms.tomography.architecture import Architecture
from thermoc.algorithms.tomography.options import Options
from thermoc.algorithms.tomography.shots import Shots
from thermoc.algorithms.tomography.state import NeuralState
from thermoc.algorithms.training import Callback, Objective, Training, train

# A short memory of squared gradients keeps the logits growing as the stray probability shrinks.
_ADAM = optax.scale_by_adam(b2=0.99, eps=1e-10)
_update = jax.jit(_ADAM.update)


class _OptaxAdam:
    def start(self, parameters: Vector) -> Arrays:
        return dict(_ADAM.init(parameters.astype(np.float32))._asdict())

    def update(
        self, parameters: Vector, gradient: Vector, state: Arrays, rate: float
    ) -> tuple[Vector, Arrays]:
        direction, after = _update(gradient.astype(np.float32), optax.ScaleByAdamState(**state))
        return parameters - rate * np.asarray(direction), after._asdict()


def fit(
    shape: Architecture,
    options: Options,
    shots: Shots,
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
            optimiser=_OptaxAdam(),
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

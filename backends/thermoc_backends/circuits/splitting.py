"""How a run's attempts are split among circuits."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from thermoc_backends.backend import Request, Template
from thermoc_backends.circuits.coins import self_randomise
from thermoc_backends.circuits.decoder import Decoder, Layer, Task
from thermoc_backends.emitters.tket import tket_layout
from thermoc_ir import Program, RandomMeasurement, RandomState
from thermoc_ir.layers import RandomLayer, draw

MAX_ATTEMPTS = 10_000_000
"""A device's record keeps every attempt, so this bounds its memory."""


@dataclass(frozen=True)
class Splitter:
    """`template` still has the layers that it cannot draw itself; they are filled in per program.

    Attempt i uses draw i // `per_draw` of those. Every draw gets the same number of attempts, which
    is what makes the pooled shots unbiased.
    """

    template: Template
    decoder: Decoder
    per_draw: int
    max_shots: int
    seed: int

    @staticmethod
    def of(compiled: Template, request: Request, max_shots: int | None) -> Splitter:
        shots_per_setting, acceptance = request.shots_per_setting, request.acceptance or 1.0
        lowered = {op.key: op for op in compiled.program.ops if isinstance(op, RandomLayer)}
        # A coin gives each attempt a new basis, so shots that are to share one cannot use it.
        tossable = ("flips", "pauli") if shots_per_setting == 1 else ("flips",)
        keys = [k for k, op in lowered.items() if op.ensemble in tossable]
        program, coins = self_randomise(compiled.program, keys if compiled.target.branching else ())
        template = dataclasses.replace(compiled, program=program)
        layers = tuple(
            Layer(
                op.key,
                "state" if isinstance(op, RandomState) else "measurement",
                lowered[op.key].ensemble,
                op.qubits,
                coins.get(op.key, ()),
            )
            for op in compiled.source.ops
            if isinstance(op, RandomLayer)
        )
        random = any(not layer.coins and layer.ensemble != "fixed" for layer in layers)
        per_draw = max(1, round(shots_per_setting / acceptance)) if random else shots_per_setting
        layout = tket_layout(template.fill(template.draw())[0].ops)
        decoder = Decoder(layers, layout, per_draw if random else 1)
        return Splitter(template, decoder, per_draw, max_shots or MAX_ATTEMPTS, request.seed)

    @property
    def open_layers(self) -> list[RandomLayer]:
        return [op for op in self.template.program.ops if isinstance(op, RandomLayer)]

    def most_settings(self, attempts: int) -> int:
        """An upper bound on the different circuits that this many attempts need."""
        draws = -(-attempts // self.per_draw)
        count = 1
        for layer in self.open_layers:
            count *= len(set(layer.bases)) if layer.ensemble == "fixed" else draws  # type: ignore[union-attr]
        return min(count, draws)

    def circuits(self, batch: int, start: int, stop: int) -> Iterator[tuple[Task, Program]]:
        """The programs for these attempts; `start` must begin a draw. Equal draws share one."""
        first, count = start // self.per_draw, -(-(stop - start) // self.per_draw)
        rng = np.random.default_rng([self.seed, 0, batch])
        kinds = np.zeros(count, dtype=np.int64)
        drawn = {}
        for layer in self.open_layers:
            if isinstance(layer, RandomMeasurement) and layer.bases:
                table = draw(layer, rng, len(layer.bases))
                index = np.arange(first, first + count) % len(table)
            else:
                table, index = draw(layer, rng, count), np.arange(count)
            drawn[layer.key] = table, index
            same = np.unique(table.reshape(len(table), -1), axis=0, return_inverse=True)[1].ravel()
            kinds = np.unique(kinds * len(table) + same[index], return_inverse=True)[1]
        kinds = np.repeat(kinds, self.per_draw)[: stop - start]
        order = np.argsort(kinds, kind="stable")
        for attempts in np.split(order, np.cumsum(np.bincount(kinds))[:-1]):
            number = attempts[0] // self.per_draw
            settings = {key: table[index[number]] for key, (table, index) in drawn.items()}
            program, used = self.template.fill(settings)
            for part in np.array_split(attempts, -(-len(attempts) // self.max_shots)):
                yield Task(start + part, used), program

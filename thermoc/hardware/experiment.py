"""A program as Quantinuum's machines run it: how its attempts are split among circuits."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from thermoc.compiler.compiled import Compiled
from thermoc.compiler.driver import compile
from thermoc.execution.preparation import claimed_acceptance, record_metadata, split, versions
from thermoc.hardware.coins import self_randomise
from thermoc.hardware.decoder import Decoder, Layer, Task
from thermoc.hardware.devices import MAX_SHOTS_PER_PROGRAM, Device
from thermoc_backends.noise import Noise
from thermoc_backends.tket_emitter import tket_layout
from thermoc_ir import BlockEncoding, PostSelect, Program, RandomMeasurement, RandomState
from thermoc_ir.errors import ThermocError
from thermoc_ir.layers import RandomLayer, draw
from thermoc_ir.rewrite import walk

MAX_ATTEMPTS = 10_000_000
"""A device's record keeps every attempt, so this bounds its memory."""

_MAX_PILOT_QUBITS = 16
_PILOT_SHOTS = 2000


def compile_for(device: Device, program: Program | Compiled) -> Compiled:
    """`program` in the device's gates. What is already compiled is never compiled again."""
    source, compiled = split(program)
    if compiled is None:
        return compile(source, device.target)
    have, want = compiled.target, device.target
    if have.simulator or (have.entangler, have.one_qubit) != (want.entangler, want.one_qubit):
        raise ThermocError(
            f"The circuit was compiled for {have.name}, whose gates {device.name} does not have. "
            f"Compile it for {want.name}, or pass the program itself."
        )
    if compiled.program.num_qubits > (want.qubits or 0):
        raise ThermocError(
            f"The circuit has {compiled.program.num_qubits} qubits, and {device.name} has "
            f"{want.qubits}. Compile it for {want.name}, or pass the program itself."
        )
    return compiled


def expected_acceptance(source: Program) -> float | None:
    """What the program claims, or else what a short simulation finds, if it is small enough."""
    if (claimed := claimed_acceptance(source)) is not None:
        return claimed
    if not any(isinstance(op, PostSelect | BlockEncoding) for op in walk(source.ops)):
        return 1.0
    if source.num_qubits > _MAX_PILOT_QUBITS:
        return None
    from thermoc.execution.runner import run

    pilot = run(source, "direct", shots=_PILOT_SHOTS, seed=0, workers=1)
    return pilot.shots / pilot.total_attempts


@dataclass(frozen=True)
class Experiment:
    """`template` still has the layers that it cannot draw itself; they are filled in per program.

    Attempt i uses draw i // `per_draw` of those. Every draw gets the same number of attempts, which
    is what makes the pooled shots unbiased.
    """

    device: Device
    template: Compiled
    decoder: Decoder
    per_draw: int
    shots_per_setting: int
    seed: int

    @staticmethod
    def of(
        device: Device, compiled: Compiled, acceptance: float, shots_per_setting: int, seed: int
    ) -> Experiment:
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
        metadata = record_metadata(compiled.source)
        decoder = Decoder(layers, layout, per_draw if random else 1, metadata)
        return Experiment(device, template, decoder, per_draw, shots_per_setting, seed)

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

    def circuits(self, start: int, stop: int) -> Iterator[tuple[Task, Program]]:
        """The programs for these attempts; `start` must begin a draw. Equal draws share one."""
        first, count = start // self.per_draw, -(-(stop - start) // self.per_draw)
        rng = np.random.default_rng([self.seed, 0, start])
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
            for part in np.array_split(attempts, -(-len(attempts) // MAX_SHOTS_PER_PROGRAM)):
                yield Task(start + part, used), program

    def provenance(self, noise: Noise | None, *libraries: str) -> dict[str, Any]:
        return {
            "program": self.template.source.fingerprint,
            "backend": self.device.backend,
            "target": self.template.target.name,
            "noise": noise and noise.to_dict(),
            "seed": self.seed,
            "shots_per_setting": self.shots_per_setting,
            "versions": versions("pytket", *libraries),
        }

"""The random settings of one batch, and the record that the batch becomes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from thermoc_ir.layers import RandomLayer, draw, setting_shape
from thermoc_ir.ops import RandomState
from thermoc_ir.record import Indices, Record, Settings
from thermoc_ir.stabilizers import Bits

Shots = tuple[Indices, dict[str, Bits]]
"""Some accepted shots: the group of each, and their registers."""


@dataclass(frozen=True)
class Batch:
    """`groups` independent groups, each tried `attempts` times from its own initial state.

    With `shared`, a group also has one measurement setting; otherwise each accepted shot draws its
    own. `first` numbers the first setting, for bases that are taken in turn. `state_seed` replaces
    `seed` for the initial states, so that batches can repeat one state.
    """

    groups: int
    attempts: int
    shared: bool
    first: int
    seed: tuple[int, ...]
    state_seed: tuple[int, ...] | None = None


class Draws:
    """Draws settings as they are needed, so that a rejected shot costs none."""

    def __init__(self, layers: Sequence[RandomLayer], batch: Batch, rng: np.random.Generator):
        self.layers, self.batch, self.rng = layers, batch, rng
        self.per_group: dict[str, Bits] = {}
        self.per_shot: dict[str, list[Bits]] = {}
        self.drawn = 0
        state_rng = rng if batch.state_seed is None else np.random.default_rng(batch.state_seed)
        for layer in layers:
            if isinstance(layer, RandomState):
                self.per_group[layer.key] = draw(layer, state_rng, batch.groups)
            elif batch.shared:
                self.per_group[layer.key] = draw(layer, rng, batch.groups, batch.first)
            else:
                shape = setting_shape(layer.ensemble, len(layer.qubits))
                self.per_shot[layer.key] = [np.zeros((0, *shape), dtype=np.uint8)]

    @property
    def initial(self) -> dict[str, Bits]:
        """Each group's initial state, by layer."""
        return {op.key: self.per_group[op.key] for op in self.layers if isinstance(op, RandomState)}

    def measurements(self, groups: Indices) -> dict[str, Bits]:
        """The settings of the next accepted shots, which belong to these groups."""
        settings = {}
        for layer in self.layers:
            if layer.key in self.per_shot:
                table = draw(layer, self.rng, len(groups), self.batch.first + self.drawn)
                self.per_shot[layer.key].append(table)
                settings[layer.key] = table
            elif not isinstance(layer, RandomState):
                settings[layer.key] = self.per_group[layer.key][groups]
        self.drawn += len(groups)
        return settings

    def record(self, found: Iterable[Shots], registers: dict[str, int]) -> Record:
        """The shots by group. Within one they are shuffled, since branches arrive in runs."""
        nothing = {key: np.zeros((0, width), dtype=np.uint8) for key, width in registers.items()}
        parts = [(np.zeros(0, dtype=np.int64), nothing), *found]
        groups = np.concatenate([part[0] for part in parts])
        order = self.rng.permutation(len(groups))
        order = order[np.argsort(groups[order], kind="stable")]
        groups = groups[order]
        settings = {}
        for layer in self.layers:
            if layer.key in self.per_shot:
                table = np.concatenate(self.per_shot[layer.key])[order]
                index = np.arange(len(groups))
            else:
                table, index = self.per_group[layer.key], groups
            role = "state" if isinstance(layer, RandomState) else "measurement"
            settings[layer.key] = Settings(role, layer.ensemble, layer.qubits, table, index)
        bits = {key: np.concatenate([part[1][key] for part in parts])[order] for key in registers}
        return Record(bits, settings, groups, np.full(self.batch.groups, self.batch.attempts))

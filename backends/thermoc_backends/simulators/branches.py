"""The attempts that are under way, as counts on the states that they share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thermoc_backends.simulators.engine import States
from thermoc_ir.record import Indices

Notes = dict[str, NDArray[Any]]


def rows_of(notes: Notes, rows: Indices) -> Notes:
    return {key: value[rows] for key, value in notes.items()}


@dataclass(frozen=True)
class Branches:
    """`count[r]` attempts of `group[r]` are in the state `states[owner[r]]`.

    `notes` has a row per state for each register, each setting, and the faults.
    """

    states: States
    notes: Notes
    owner: Indices
    group: Indices
    count: Indices

    def regrouped(self, parent: Indices, owner: Indices, rows: Any, count: Indices) -> Branches:
        """The attempts of `rows`, on new states that start as copies of the states `parent`."""
        if np.array_equal(parent, np.arange(len(self.states))):
            return Branches(self.states, self.notes, owner, self.group[rows], count)
        notes = rows_of(self.notes, parent)
        return Branches(self.states[parent], notes, owner, self.group[rows], count)

    def keep(self, count: Indices) -> Branches:
        """Only so many of the attempts, without the states that none of them is in."""
        live = count > 0
        used, owner = np.unique(self.owner[live], return_inverse=True)
        return self.regrouped(used, owner, live, count[live])

    def halves(self) -> list[Branches]:
        low = self.owner < len(self.states) // 2
        return [self.keep(np.where(half, self.count, 0)) for half in (low, ~low)]

    def attempts(self, most: int) -> tuple[Branches, Indices]:
        """The first attempts, each in a copy of its state, and the counts that are left."""
        earlier = np.cumsum(self.count) - self.count
        taken = np.clip(most - earlier, 0, self.count)
        rows = np.repeat(np.arange(len(taken)), taken)
        parent = self.owner[rows]
        states, notes = self.states[parent], rows_of(self.notes, parent)
        apart = Branches(states, notes, np.arange(len(rows)), self.group[rows], np.ones_like(rows))
        return apart, self.count - taken

"""What a simulated backend provides. The sampler does the rest."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermoc_backends.backend import Capabilities
from thermoc_backends.simulators.readout import Readout
from thermoc_ir.record import Indices
from thermoc_ir.rewrite import Ops
from thermoc_ir.stabilizers import Bits

States = NDArray[Any]
"""A batch of normalised states, one per row, in whatever form the engine likes."""
Chances = NDArray[np.float64]


class Fault(NamedTuple):
    """The Pauli `letter` strikes `qubit` of state `row`, after `done` operations of a segment."""

    done: int
    row: int
    qubit: int
    letter: str


class Segment(NamedTuple):
    """A prepared run of operations, and the nominal seconds that it takes on one state.

    Nominal times size the batches, so they must come from a formula and never from a clock.
    """

    apply: Callable[[States, Sequence[Fault]], States]
    seconds: float


class Engine(ABC):
    """Holds and evolves states of `width` qubits. Methods may overwrite the states they get."""

    compiled: ClassVar[bool] = False
    """It takes only the gates of a compiled program."""
    exponential: ClassVar[bool] = True
    """Each qubit doubles its work, so that it pays to hold only the live ones."""
    parallel_states: ClassVar[int] = 1
    """It evolves this many states in the time of one."""
    least_acceptance: ClassVar[float] = 0.0
    """Below this, rounding errors rival the accepted part of a state."""
    seconds_per_shot: ClassVar[float] = 1e-5
    """How much nominal time each requested shot may spend on further initial states."""

    def __init__(self, width: int) -> None:
        self.width = width

    @property
    @abstractmethod
    def split_seconds(self) -> float:
        """The nominal time to measure one qubit of one state in mid-circuit."""

    @property
    @abstractmethod
    def batch(self) -> int:
        """How many states to handle at once."""

    @property
    @abstractmethod
    def memory(self) -> int:
        """The bytes that one worker needs."""

    @abstractmethod
    def zeros(self, count: int) -> States: ...

    def apart(self, states: States) -> States:
        """The same states, where changing one of several copies leaves the others alone."""
        return states

    @abstractmethod
    def prepare(self, states: States, qubits: Sequence[int], groups: Bits) -> States:
        """Take `qubits`, which are 0, to the stabilizer state of each row's group."""

    @abstractmethod
    def segment(self, ops: Ops) -> Segment: ...

    @abstractmethod
    def select(self, states: States, qubits: Sequence[int]) -> tuple[States, Chances]:
        """Project `qubits` onto 0 and normalise. Also returns the squared norms before that."""

    @abstractmethod
    def chance_of_one(self, states: States, qubit: int) -> Chances: ...

    @abstractmethod
    def collapse(self, states: States, qubit: int, found: Indices, left: Indices) -> States:
        """The states after `qubit` was measured as `found`, and then set to `left`."""

    @abstractmethod
    def measure(
        self,
        states: States,
        starts: Indices,
        readout: Readout,
        codes: Bits,
        groups: Bits,
        rng: np.random.Generator,
    ) -> Bits:
        """A row of outcomes per shot. State k gives the shots from starts[k] to starts[k + 1]."""

    @abstractmethod
    def readout_seconds(self, readout: Readout) -> float:
        """The nominal time of one shot."""


_POOLING = Capabilities(pools=True, noise=True, parallel=True, gates=False)
_VECTORS = replace(_POOLING, exact=True, gradients=True)
ENGINES = {
    "qsim": ("qsim_engine:QsimEngine", replace(_VECTORS, gates=True), ("qsimcirq",)),
    "direct": ("direct_engine:DirectEngine", replace(_VECTORS, threads=True), ()),
    "stim": ("stim_engine:StimEngine", replace(_POOLING, clifford_only=True), ("stim",)),
}
"""A row per simulator: its class, imported only when used, its capabilities and its libraries."""

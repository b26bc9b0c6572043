"""The `direct` backend: the IR itself on state vectors, without lowering it to gates."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thermoc_backends.rotation_kernels import rotate
from thermoc_backends.simulators.chebyshev import Series
from thermoc_backends.simulators.engine import Fault, Segment, States
from thermoc_backends.simulators.vector_engine import VectorEngine, squared_norms
from thermoc_backends.simulators.vector_kernels import apply_matrix
from thermoc_ir import ops as o
from thermoc_ir.gates import GATES
from thermoc_ir.pauli import Pauli, index_masks
from thermoc_ir.rewrite import Ops, flatten, gate_steps
from thermoc_ir.signal import amplification_gain, sequence_polynomial
from thermoc_ir.stabilizers import clifford_gates

_GATE_SECONDS = 2e-9
_PROJECTOR = np.array([[1, 0], [0, 0]], dtype=np.complex128)


class _Action(NamedTuple):
    """Changes states in place, in so many nominal seconds per amplitude."""

    run: Callable[[States], None]
    seconds: float


class _Controls(NamedTuple):
    """An action applies where the index bits in `mask` equal `values`."""

    mask: int = 0
    values: int = 0


def _chain(parts: Iterable[_Action]) -> _Action:
    actions = list(parts)

    def run(states: States) -> None:
        for action in actions:
            action.run(states)

    return _Action(run, sum(action.seconds for action in actions))


def _kernel(kernel: Callable[..., None], *arguments: Any) -> _Action:
    # A gate sees the whole batch as one longer state.
    return _Action(lambda states: kernel(states.reshape(-1), *arguments), _GATE_SECONDS)


class DirectEngine(VectorEngine):
    gate_noise = False
    threads = True
    parallel_states = 8
    least_acceptance = 1e-15
    dtype = np.complex128
    batch_qubits = 19
    bytes_per_amplitude = 96

    @property
    def batch(self) -> int:
        """Enough states to fill the lanes of `Series`, while memory allows."""
        return max(super().batch, min(16, (1 << 23) >> self.width))

    def segment(self, ops: Ops) -> Segment:
        action = self._sequence(ops, _Controls())

        def apply(states: States, faults: Sequence[Fault]) -> States:
            action.run(states)
            return states

        return Segment(apply, (action.seconds + 5 * _GATE_SECONDS) * self.size)

    def _bit(self, qubit: int) -> int:
        return 1 << (self.width - 1 - qubit)

    def _sequence(self, ops: Iterable[o.Op], controls: _Controls) -> _Action:
        return _chain(action for op in flatten(ops) for action in self._actions(op, controls))

    def _actions(self, op: o.Op, controls: _Controls) -> Iterator[_Action]:
        if isinstance(op, o.Gate | o.Controlled):
            bits = list(map(self._bit, op.controls))
            ones = sum(itertools.compress(bits, op.values))
            controls = _Controls(controls.mask | sum(bits), controls.values | ones)
        match op:
            case o.Gate(qubits=(qubit,)):
                matrix = np.array(GATES[op.name].matrix(*op.angles))
                yield _kernel(apply_matrix, matrix, self._bit(qubit), *controls)
            case o.Gate(name="gphase"):
                yield self._rotation((), -2 * op.angles[0], controls)
            case o.Gate(name="rzz"):
                yield self._rotation(tuple((q, "Z") for q in op.qubits), op.angles[0], controls)
            case o.Gate():
                yield self._sequence(gate_steps(op), controls)
            case o.PauliRotation():
                yield self._rotation(op.pauli, op.angle, controls)
            case o.Clifford():
                yield self._sequence(clifford_gates(op), controls)
            case o.Controlled():
                yield self._sequence(op.body, controls)
            case o.BlockEncoding():
                yield self._polynomial(op, np.array([0.0, 1.0]), controls)
            case o.QSPSequence():
                yield self._polynomial(op.encoding, sequence_polynomial(op), controls)
            case o.Amplify():
                yield self._amplified(op)
            case _:
                raise AssertionError(f"{type(op).__name__} does not belong in a segment")

    def _rotation(self, pauli: Pauli, angle: float, controls: _Controls) -> _Action:
        return _kernel(rotate, np.array([*index_masks(pauli, self.width), *controls]), angle, 0.0)

    def _polynomial(
        self, encoding: o.BlockEncoding, series: NDArray[np.float64], controls: _Controls
    ) -> _Action:
        build = self._of_operator if encoding.circuit is None else self._of_circuit
        action = build(encoding, series)
        if not controls.mask:
            return action

        def run(states: States) -> None:
            changed = states.copy()
            action.run(changed)
            np.copyto(
                states, changed, where=np.arange(states.shape[1]) & controls.mask == controls.values
            )

        return _Action(run, action.seconds)

    def _of_operator(self, encoding: o.BlockEncoding, series: NDArray[np.float64]) -> _Action:
        assert encoding.operator is not None
        polynomial = Series((encoding.operator - encoding.shift) * (1 / encoding.alpha), series)
        n = len(encoding.qubits)

        def run(states: States) -> None:
            view = np.moveaxis(self.tensor(states), [1 + q for q in encoding.qubits], range(-n, 0))
            vectors = np.ascontiguousarray(view.reshape(-1, 1 << n))
            view[...] = polynomial.apply(vectors).reshape(view.shape)

        return _Action(run, polynomial.seconds_per_amplitude)

    def _of_circuit(self, encoding: o.BlockEncoding, series: NDArray[np.float64]) -> _Action:
        project = [_kernel(apply_matrix, _PROJECTOR, self._bit(q), 0, 0) for q in encoding.ancillas]
        block = _chain([self._sequence(encoding.circuit or (), _Controls()), *project])

        def run(states: States) -> None:
            before, now = np.zeros_like(states), states.copy()
            states *= series[0]
            for k, coefficient in enumerate(series[1:]):
                step = now * (2 if k else 1)
                block.run(step)
                before, now = now, step - before
                states += coefficient * now

        return _Action(run, (block.seconds + 3 * _GATE_SECONDS) * len(series))

    def _amplified(self, op: o.Amplify) -> _Action:
        body = self._sequence(op.body, _Controls())

        def run(states: States) -> None:
            # The rounds only rescale the accepted part, by a function of the body's acceptance.
            before = squared_norms(states).sum() or 1.0
            body.run(states)
            states *= amplification_gain(op.rounds, squared_norms(states).sum() / before)

        return _Action(run, body.seconds)

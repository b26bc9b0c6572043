"""What Clifford sampling asks of a device, as circuits and shots."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from thermoc.algorithms.measurements import shadow_program
from thermoc.algorithms.partition.ansatz import Ansatz, Vector
from thermoc.algorithms.partition.evolution import Geometry
from thermoc.algorithms.partition.ratios import Spectrum
from thermoc.algorithms.partition.setup import Setup
from thermoc.estimators import estimate, grouped_bases, measured_overlap, overlap
from thermoc.execution.runner import run_many
from thermoc_ir import Block, OverlapTest, PauliSum, Program, Record, gate
from thermoc_ir.pauli import Pauli, multiply

_SHOTS_IN_MEMORY = 1 << 22
_MAX_DEGREE = 6
_MAX_PRODUCTS = 50_000  # pairs of Pauli strings that one more power of H may multiply


def _axis_gates(axis: Pauli, *control: int) -> Block:
    prefix = "c" * len(control)
    return Block("derivative", tuple(gate(prefix + a.lower(), *control, q) for q, a in axis))


def _hadamard_test(ansatz: Ansatz, j: int, k: int) -> Program:
    """4 Re <d_j psi|d_k psi>. A derivative is -i / 2 times the circuit with the axis put in."""
    idle = dict.fromkeys((j, k), _axis_gates(()))
    states = [ansatz.program(after=idle | {i: _axis_gates(ansatz.axes[i])}) for i in (j, k)]
    return Program(0, [OverlapTest("hadamard", tuple(states))])


def _branched(ansatz: Ansatz, j: int) -> Program:
    """|psi>|0> + 2 |d_j psi>|1>: O X and O Y then give twice the parts of <psi|O|d_j psi>."""
    control = ansatz.num_qubits
    circuit = ansatz.program(after={j: _axis_gates(ansatz.axes[j], control)})
    return Program(control + 1, [gate("h", control), gate("sdg", control), circuit])


def _product(axis: Pauli, other: PauliSum, imaginary: bool = False) -> PauliSum:
    """The operator whose mean is the real or the imaginary part of <axis other>."""
    signs = (0, 1, 0, -1) if imaginary else (1, 0, -1, 0)
    products = [(c, *multiply(axis, pauli)) for c, pauli in other.items()]
    return PauliSum([(c * signs[power], pauli) for c, power, pauli in products])


class MeasuredProbe:
    """Every circuit gets `shots` shots; each measurement basis counts as a circuit."""

    def __init__(self, spectrum: Spectrum, setup: Setup, overlap_kind: str) -> None:
        assert setup.shots is not None
        self._radius, self._x = spectrum.radius, spectrum.x
        self._request, self._shots, self._overlap = setup, setup.shots, overlap_kind
        self.shots_taken = 0
        self._shadows = functools.lru_cache(maxsize=2)(self._take_shadows)
        powers = [PauliSum([(1, "")]), self._x, 2 * (self._x @ self._x) - 1]
        while len(powers) <= _MAX_DEGREE and len(powers[-1]) * len(self._x) <= _MAX_PRODUCTS:
            powers.append(2 * (self._x @ powers[-1]) - powers[-2])
        self._polynomials = powers
        self.degree = len(powers) - 1

    def _sample(self, programs: Sequence[Program], bases: int = 1) -> Iterator[Record]:
        setup, shots = self._request, self._shots * bases
        self.shots_taken += shots * len(programs)
        count = max(_SHOTS_IN_MEMORY // shots, 1)
        for start in range(0, len(programs), count):
            yield from run_many(
                programs[start : start + count],
                setup.backend,
                shots=shots,
                seed=setup.next_seed(),
                workers=setup.workers,
                executor=setup.executor,
            )

    def _estimates(
        self, states: Sequence[Program], observables: Sequence[PauliSum]
    ) -> tuple[Vector, Vector]:
        """Values and errors, with a row for each state."""
        bases = grouped_bases(observables)
        records = self._sample([shadow_program(s, bases=bases) for s in states], len(bases))
        found = [estimate(record, observables) for record in records]
        shape = (len(states), len(observables))
        values, errors = [e.values_array for e in found], [e.errors_array for e in found]
        return np.reshape(values, shape), np.reshape(errors, shape)

    def geometry(self, ansatz: Ansatz, axes: Sequence[Pauli]) -> Geometry:
        size, more = len(ansatz.axes), len(axes)
        metric = np.eye(size + more) / 8  # half of it: the transpose is added at the end
        force, force_error, phases = np.zeros((3, size + more))
        traceless = self._x - self._x.constant

        pairs = list(itertools.combinations(range(size), 2))
        tests = self._sample([_hadamard_test(ansatz, j, k) for j, k in pairs])
        for pair, record in zip(pairs, tests, strict=True):
            metric[pair] = measured_overlap(record).value / 4

        on_x, on_y = (((ansatz.num_qubits, letter),) for letter in "XY")
        singles = [PauliSum([(1, axis)]) for axis in axes]
        observables = [_product(on_x, traceless), PauliSum([(1, on_y)])]
        observables += [_product(on_y, single) for single in singles]
        values, errors = self._estimates([_branched(ansatz, j) for j in range(size)], observables)
        force[:size], force_error[:size] = -values[:, 0] / 4, errors[:, 0] / 4
        phases[:size], metric[:size, size:] = values[:, 1] / 2, -values[:, 2:] / 4

        # A rotation that is added at the end needs no ancilla: its derivative is -i P psi / 2.
        rows, columns = np.triu_indices(more, 1)
        observables = [traceless, traceless @ traceless, *singles]
        observables += [_product(axis, traceless, imaginary=True) for axis in axes]
        observables += [_product(a, b) for j, a in enumerate(axes) for b in singles[j + 1 :]]
        (values,), (errors,) = self._estimates([ansatz.program()], observables)
        (mean, square), means, slopes, products = np.split(values, [2, 2 + more, 2 + 2 * more])
        force[size:], force_error[size:] = slopes / 4, errors[2 + more : 2 + 2 * more] / 4
        phases[size:], metric[size + rows, size + columns] = -means / 2, products / 4

        return Geometry(
            metric + metric.T - np.outer(phases, phases),
            self._radius * force,
            self._radius**2 * (square - mean**2),
            1 / (4 * math.sqrt(self._shots)),
            self._radius * force_error,
        )

    def _take_shadows(self, ansatz: Ansatz) -> Record:
        return next(self._sample([shadow_program(ansatz.program(), self._overlap)]))

    def overlap(self, a: Ansatz, b: Ansatz) -> float:
        if self._overlap != "uncompute":
            return overlap(self._shadows(a), self._shadows(b)).value
        test = Program(0, [OverlapTest("uncompute", (a.program(), b.program()))])
        return measured_overlap(next(self._sample([test]))).value

    def means(self, ansatz: Ansatz, series: Vector) -> tuple[Vector, Vector]:
        first, second = (
            PauliSum(
                [
                    (a * c, p)
                    for a, t in zip(row, self._polynomials, strict=False)
                    for c, p in t.items()
                ]
            )
            for row in series
        )
        (values,), (errors,) = self._estimates([ansatz.program()], [first, second, first + second])
        variances = errors**2
        shared = (variances[2] - variances[0] - variances[1]) / 2
        return values[:2], np.array([[variances[0], shared], [shared, variances[1]]])

"""Exact states and derivatives of a parametrised unitary program."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from thermoc_backends import rotation_kernels as kernels
from thermoc_backends.angle_map import AngleMap
from thermoc_backends.rotation_kernels import Reals, States
from thermoc_ir import ops as o
from thermoc_ir.angles import Angle
from thermoc_ir.errors import ThermocError
from thermoc_ir.pauli import Pauli, index_masks
from thermoc_ir.program import Program
from thermoc_ir.rewrite import flatten, gate_steps
from thermoc_ir.stabilizers import clifford_gates
from thermoc_ir.verifier import verify

MAX_AMPLITUDES = 1 << 28

_AXES = {"rx": "X", "ry": "Y", "rz": "Z", "rzz": "ZZ"}
_ROOTS = {"x": ("X", 1), "y": ("Y", 1), "z": ("Z", 1), "s": ("Z", 2), "sdg": ("Z", -2)}
_ROOTS |= {"t": ("Z", 4), "tdg": ("Z", -4), "sx": ("X", 2), "sxdg": ("X", -2)}
"""The k-th root of P is exp(i t / 2) exp(-i t P / 2), with t = pi / k."""

Controls = tuple[tuple[int, int], ...]
Rotation = tuple[Pauli, Angle, float, Controls]


def as_rotations(ops: Iterable[o.Op], controls: Controls = ()) -> Iterator[Rotation]:
    """Flat operations as (Pauli string, angle, global phase, controls with their values)."""
    for op in ops:
        if isinstance(op, o.PauliRotation):
            yield op.pauli, op.angle, 0.0, controls
            continue
        if isinstance(op, o.Clifford):
            yield from as_rotations(clifford_gates(op), controls)
            continue
        if not isinstance(op, o.Gate | o.Controlled):
            raise ThermocError(
                f"{type(op).__name__} cannot be differentiated. Build the circuit from gates, "
                "Pauli rotations and Cliffords alone."
            )
        inner = (*controls, *zip(op.controls, op.values, strict=True))
        if isinstance(op, o.Controlled):
            yield from as_rotations(op.body, inner)
        elif op.name in _AXES:
            yield tuple(zip(op.qubits, _AXES[op.name], strict=True)), op.angles[0], 0.0, inner
        elif op.name in _ROOTS:
            letter, root = _ROOTS[op.name]
            yield ((op.qubits[0], letter),), math.pi / root, math.pi / root / 2, inner
        elif op.name == "gphase":
            yield (), -2 * op.angles[0], 0.0, inner
        elif op.name == "h":
            steps = [o.Gate("z", op.qubits), o.Gate("ry", op.qubits, (math.pi / 2,))]
            yield from as_rotations(steps, inner)
        else:
            yield from as_rotations(gate_steps(op), inner)


class DifferentiableProgram:
    """A program, prepared once and then evaluated at many parameter vectors.

    Vectors follow `parameters`, by default the program's sorted names. `state` and `gradient`
    also take a stack of vectors, one per row.
    """

    def __init__(self, program: Program, parameters: Sequence[str] | None = None) -> None:
        verify(program)
        n = self.num_qubits = program.num_qubits
        self.parameters = program.parameters if parameters is None else tuple(parameters)
        self._zeros(1)
        rotations = list(as_rotations(flatten(program.ops)))
        masks = [
            (
                *index_masks(pauli, n),
                sum(1 << (n - 1 - q) for q, _ in controls),
                sum(value << (n - 1 - q) for q, value in controls),
            )
            for pauli, _, _, controls in rotations
        ]
        self._masks = np.array(masks, dtype=np.int64).reshape(-1, 4)
        self._phases = np.array([phase for _, _, phase, _ in rotations], dtype=np.float64)
        self._angles = AngleMap([angle for _, angle, _, _ in rotations], self.parameters)

    def _zeros(self, rows: int) -> States:
        if rows << self.num_qubits > MAX_AMPLITUDES:
            raise ThermocError(
                f"Simulating {rows} state(s) of {self.num_qubits} qubits at once needs more than "
                f"{MAX_AMPLITUDES >> 26} GiB. Use fewer qubits or parameters."
            )
        return np.zeros((rows, 1 << self.num_qubits), dtype=np.complex128)

    def state(self, values: ArrayLike, *, start: States | None = None) -> States:
        """The state that the program prepares from the vector `start`, by default all zeros."""
        angles = self._angles(np.atleast_2d(values))
        states = self._zeros(len(angles))
        if start is None:
            states[:, 0] = 1
        else:
            states[:] = start
        kernels.evolve(states, self._masks, angles, self._phases)
        return states.reshape(*np.shape(values)[:-1], -1)

    def gradient(self, values: ArrayLike, state: States, cotangent: States) -> Reals:
        """2 Re <cotangent| d state / d theta_k>, by the adjoint method.

        `state` is `self.state(values)`. With the cotangent H |state>, this is the gradient of <H>.
        """
        stack = np.atleast_2d(values)
        angles = self._angles(stack)
        shape = (len(stack), 1 << self.num_qubits)
        ket, bra = (np.array(s, complex, order="C").reshape(shape) for s in (state, cotangent))
        by_angle = np.zeros_like(angles)
        kernels.pull_back(
            ket, bra, self._masks, angles, self._phases, self._angles.starts, by_angle
        )
        return self._angles.chain(stack, by_angle).reshape(np.shape(values))

    def derivatives(self, values: ArrayLike, along: Reals | None = None) -> tuple[States, States]:
        """The state, and d state / d theta_k in row k.

        Given a vector `along`, the one row is the derivative in that direction.
        """
        stack = np.atleast_2d(values)
        columns, slopes = self._angles.columns, self._angles.slopes(stack)[0]
        if along is not None:
            columns, slopes = np.zeros_like(columns), slopes * along[columns]
        out = self._zeros(len(self.parameters) if along is None else 1)
        state = self._zeros(1)[0]
        state[0] = 1
        circuit = self._masks, self._angles(stack)[0], self._phases
        kernels.push_forward(state, *circuit, self._angles.starts, columns, slopes, out)
        return state, out

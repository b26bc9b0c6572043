"""The two-qubit moves that Clifford synthesis searches over, and the gates that make them.

A letter is x + 2z, so 0, 1, 2, 3 are I, X, Z, Y. The move (a, P, b, Q) is a CX with P on qubit a
in the place of Z, and Q on qubit b in the place of X. Up to one-qubit gates, these nine moves
are all that one CX or CZ can do to a pair. The searches ignore signs, which `Paulis` restores.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from thermoc_ir.ops import Gate, gate
from thermoc_ir.stabilizers import Bits

X, Z, Y = 1, 2, 3

_LETTERS = np.arange(4)
_p, _q, _a, _b = np.ix_(_LETTERS, _LETTERS, _LETTERS, _LETTERS)
# MOVED[P, Q, letter on a, letter on b] is the new pair of letters: each qubit gains its own
# letter of the move when the other qubit anticommutes with the other letter.
MOVED = np.stack([_a ^ _p * ((_b > 0) & (_b != _q)), _b ^ _q * ((_a > 0) & (_a != _p))], axis=-1)

_EXCHANGES = {X ^ Z: "h", X ^ Y: "s", Z ^ Y: "sx"}

# Gates are immutable, and building one costs more than finding it.
shared_gate = functools.lru_cache(maxsize=1 << 16)(gate)


def _bit_columns(bits: Bits) -> list[int]:
    packed = np.packbits(bits.T, axis=1, bitorder="little")
    data, size = packed.tobytes(), packed.shape[1]
    return [int.from_bytes(data[i : i + size], "little") for i in range(0, len(data), size)]


class Paulis:
    """Signed Paulis that gates conjugate. Bit r of `x[q]`, `z[q]` and `signs` belongs to row r."""

    def __init__(self, rows: Bits) -> None:
        self.count, n = len(rows), rows.shape[1] // 2
        columns = _bit_columns(rows)
        self.x, self.z, self.signs = columns[:n], columns[n:-1], columns[-1]

    def letter(self, row: int, qubit: int) -> int:
        return (self.x[qubit] >> row & 1) + 2 * (self.z[qubit] >> row & 1)

    def rows(self) -> Bits:
        size = -(-self.count // 8)
        data = b"".join(c.to_bytes(size, "little") for c in (*self.x, *self.z, self.signs))
        packed = np.frombuffer(data, dtype=np.uint8).reshape(-1, size)
        return np.unpackbits(packed, axis=1, count=self.count, bitorder="little").T.copy()

    def apply(self, gates: Iterable[Gate]) -> None:
        """P -> G P G^dagger, for the gates cx, h, s, sdg, sx, sxdg, x and z."""
        xs, zs = self.x, self.z
        for step in gates:
            name, q = step.name, step.qubits[0]
            x, z = xs[q], zs[q]
            if step.controls:
                c = step.controls[0]
                self.signs ^= xs[c] & z & ~(x ^ zs[c])
                xs[q] ^= xs[c]
                zs[c] ^= z
            elif name == "h":
                self.signs ^= x & z
                xs[q], zs[q] = z, x
            elif name in ("s", "sdg"):
                self.signs ^= x & (z if name == "s" else ~z)
                zs[q] ^= x
            elif name in ("sx", "sxdg"):
                self.signs ^= z & (~x if name == "sx" else x)
                xs[q] ^= z
            else:
                self.signs ^= z if name == "x" else x


def exchange(qubit: int, letter: int, wanted: int) -> list[Gate]:
    """At most one gate, which exchanges the two letters and keeps the third, up to signs."""
    return [] if letter == wanted else [shared_gate(_EXCHANGES[letter ^ wanted], qubit)]


def move_gates(moves: Iterable[Sequence[int]], n: int) -> list[Gate]:
    """Gates that equal the moves up to one-qubit gates at the end.

    A change of basis is never undone: `frames[q][P]` is what P on qubit q has become.
    """
    frames = [[0, X, Z, Y] for _ in range(n)]
    gates = []
    for a, p, b, q in moves:
        if frames[a][p] == X or frames[b][q] == Z:  # a move is symmetric, so take the nearer CX
            a, p, b, q = b, q, a, p
        for qubit, letter, wanted in ((a, p, Z), (b, q, X)):
            frame = frames[qubit]
            if frame[letter] != wanted:
                gates += exchange(qubit, frame[letter], wanted)
                other = frame.index(wanted)
                frame[letter], frame[other] = wanted, frame[letter]
        gates.append(shared_gate("cx", a, b))
    return gates

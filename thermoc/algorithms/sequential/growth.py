"""Putting gates into a staircase where they help most, and taking out those that help least.

Both use the free energy's quadratic model, in which the gates of the neighbouring sites adjust.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace

import numpy as np

from thermoc.algorithms.optimisers import Vector
from thermoc.algorithms.sequential.curvature import curvature, dense_block
from thermoc.algorithms.sequential.kernels import Integers
from thermoc.algorithms.sequential.staircase import Memory, Staircase
from thermoc.algorithms.sequential.windows import LocalFreeEnergy

_SHORTLIST = 30
_DAMPING = 1e-3


def hot_start(spins: int, memory: Memory, rng: np.random.Generator) -> Staircase:
    """Nearly the state at beta = 0, from which any two-spin coupling is within first order.

    Two quarter turns make a Bell pair of each spin and its ancilla. Flipping either qubit before
    them, or the spin between them, puts one of the three Paulis on the spin. Weak gates let each
    wire of the memory drive each of those flips. Random gates end in far worse minima.
    """
    one, x, y, z = np.eye(4)
    rows = []
    for site in range(spins):
        older = [wire for wire in memory.wires if 0 < wire // 2 <= site]
        gates: list[tuple[int, int, float, Vector | None, Vector]]
        gates = [(wire, fresh, 0.1, None, x) for wire in older for fresh in (0, 1)]
        gates += [(0, 1, math.pi / 2, z, y), *((wire, 0, 0.1, None, x) for wire in older)]
        gates += [(0, 1, math.pi / 2, x, z), (0, 1, 1.0, None, one)]
        for first, second, angle, u, v in gates:
            axis = np.append(0, rng.normal(size=3)) if u is None else u
            rows.append((site, (first, second), angle, (axis / np.linalg.norm(axis), v)))
    circuit = Staircase(spins, memory, *map(np.array, zip(*rows, strict=True)))
    return circuit.moved(rng.normal(0, 0.03, 5 * len(rows)))  # off any symmetric saddle point


def _with_openings(circuit: Staircase) -> tuple[Staircase, Integers]:
    """The circuit with an idle gate in every distinct place for one, and which gates those are."""
    rows: list[tuple[int, int, int, int]] = []  # site, two wires, and the gate copied or -1
    for site in range(circuit.spins):
        wires = [wire for wire in circuit.memory.wires if wire // 2 <= site]
        pairs = list(itertools.combinations(wires, 2))
        # A pair of older wires could take its gate at the end of the previous site.
        rows += [(site, a, b, -1) for a, b in pairs if a < 2]
        for g in range(*circuit.starts[site : site + 2]):
            rows.append((site, circuit.wires[g, 0], circuit.wires[g, 1], g))
            if circuit.entangling[g]:
                touched = set(circuit.wires[g])
                rows += [(site, a, b, -1) for a, b in pairs if touched & {a, b}]
    table = np.array(rows)
    copied, idle = circuit.selected(table[:, 3]), np.flatnonzero(table[:, 3] < 0)
    copied.angles[idle], copied.axes[idle] = 0, (0, 0, 0, 1)
    return replace(copied, sites=table[:, 0], wires=table[:, 1:3]), idle


def _neighbourhood(sites: Integers, site: int) -> tuple[int, int]:
    low, high = np.searchsorted(sites, (site - 1, site + 2))
    return int(low), int(high)


def grown(circuit: Staircase, loss: LocalFreeEnergy, wanted: Integers) -> Staircase:
    """With one more gate at each of the `wanted` sites: the one that should help the most."""
    padded, idle = _with_openings(circuit)
    cotangents = loss(circuit)[1]
    left, slopes, right = np.linalg.svd(padded.pauli_slopes(cotangents)[idle, 1:, 1:].imag)
    axes = padded.axes.copy()
    axes[idle, 0, 1:], axes[idle, 1, 1:] = left[:, :, 0], right[:, 0]
    padded = replace(padded, axes=axes)
    ranked = idle[np.argsort(-slopes[:, 0], kind="stable")]
    offered = np.concatenate([ranked[padded.sites[ranked] == site][:_SHORTLIST] for site in wanted])
    present = np.setdiff1d(np.arange(len(axes)), idle)
    coordinates = np.union1d(5 * present[:, None] + np.arange(5), 5 * offered)
    gates = coordinates // 5
    sites, free = padded.sites[gates], np.isin(gates, present)
    band = curvature(padded, coordinates)
    gradient = padded.gradient(cotangents, padded)[coordinates]
    for site in wanted:
        low, high = _neighbourhood(sites, site)
        block = dense_block(band, low, high) + _DAMPING * np.eye(high - low)
        old = np.flatnonzero(free[low:high])
        new = np.flatnonzero(~free[low:high] & (sites[low:high] == site))
        coupling = block[np.ix_(old, new)]
        response = np.linalg.solve(block[np.ix_(old, old)], coupling)
        stiffness = block[new, new] - (coupling * response).sum(axis=0)
        gains = (gradient[low + new] - gradient[low + old] @ response) ** 2 / stiffness
        free[low + new[gains.argmax()]] = True
    return padded.selected(np.unique(gates[free]))


def pruned(circuit: Staircase, price: Vector) -> Staircase:
    """With up to one gate fewer a site, where that should cost less than the site's `price`."""
    gates = np.repeat(np.arange(len(circuit.angles)), 5)
    band = curvature(circuit, np.arange(len(gates)))
    kept, step = np.ones(len(circuit.angles), dtype=bool), np.zeros(len(gates))
    for site in range(circuit.spins):
        own = np.flatnonzero((circuit.sites == site) & circuit.entangling)
        if not len(own):
            continue
        low, high = _neighbourhood(circuit.sites[gates], site)
        free = np.flatnonzero(kept[gates[low:high]])
        block = dense_block(band, low, high)[np.ix_(free, free)] + _DAMPING * np.eye(len(free))
        places = np.searchsorted(low + free, 5 * own)
        responses = np.linalg.solve(block, np.eye(len(free))[:, places])
        angles = circuit.angles[own] + step[5 * own]
        forces = angles / responses[places, np.arange(len(own))]
        best = int((forces * angles).argmin())
        if forces[best] * angles[best] / 2 < price[site]:
            step[low + free] -= forces[best] * responses[:, best]
            kept[own[best]] = False
    return circuit.moved(step).selected(np.flatnonzero(kept))

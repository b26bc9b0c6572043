"""Product formulas: layers of commuting terms, and the order in which they are applied."""

from __future__ import annotations

import functools
from collections import defaultdict, deque

from thermoc_ir.pauli import Pauli, PauliSum, index_masks

ORDERS = (1, 2, 4)
Layer = tuple[tuple[float, Pauli], ...]
Stages = list[tuple[int, float]]
"""Layers by position, each with the fraction of a step that it is applied for."""


def anticommute(a: tuple[int, int], b: tuple[int, int]) -> bool:
    """Whether two Paulis, given by their X and Z masks, anticommute."""
    return ((a[0] & b[1]) ^ (a[1] & b[0])).bit_count() % 2 == 1


def _entanglers(layer: Layer) -> int:
    return sum(max(2 * len(pauli) - 3, 0) for _, pauli in layer)


@functools.lru_cache(maxsize=16)
def commuting_layers(h: PauliSum) -> tuple[Layer, ...]:
    """The terms of H, without the constant, in few layers within which they commute.

    Commuting terms on the same qubits, such as a bond's XX, YY and ZZ, stay together. Colouring
    these bundles breadth first gives any chain or bipartite lattice its least number of layers.
    """
    masks = {pauli: index_masks(pauli, h.num_qubits) for pauli in h.paulis}

    def clash(a: Layer, b: Layer) -> bool:
        return any(anticommute(masks[p], masks[q]) for _, p in a for _, q in b)

    on_support: dict[tuple[int, ...], list[Layer]] = defaultdict(list)
    for term in h.items():
        if support := tuple(q for q, _ in term[1]):
            found = on_support[support]
            fits = next((i for i, bundle in enumerate(found) if not clash(bundle, (term,))), None)
            if fits is None:
                found.append((term,))
            else:
                found[fits] += (term,)
    bundles = [bundle for found in on_support.values() for bundle in found]
    touching: dict[int, list[int]] = defaultdict(list)
    for i, bundle in enumerate(bundles):
        for q, _ in bundle[0][1]:
            touching[q].append(i)

    colours: dict[int, int] = {}
    # One-qubit terms cost no two-qubit gates, so they take whatever room is left.
    for seed in sorted(range(len(bundles)), key=lambda i: not _entanglers(bundles[i])):
        queue = deque([seed])
        while queue:
            if (i := queue.popleft()) not in colours:
                near = sorted({j for q, _ in bundles[i][0][1] for j in touching[q]})
                rivals = [j for j in near if clash(bundles[i], bundles[j])]
                taken = {colours.get(j) for j in rivals}
                colours[i] = next(c for c in range(len(bundles)) if c not in taken)
                queue += [j for j in rivals if j not in colours and _entanglers(bundles[j])]
    layers: dict[int, Layer] = defaultdict(tuple)
    for i, bundle in enumerate(bundles):
        layers[colours[i]] += bundle
    # A symmetric step applies its first and last layers once, and the others twice.
    ranked = sorted(layers.values(), key=_entanglers, reverse=True)
    return (*ranked[1:], *ranked[:1])


def merged(stages: Stages) -> Stages:
    """The same product, with neighbouring stages of one layer joined."""
    out: Stages = []
    for layer, fraction in stages:
        if out and out[-1][0] == layer:
            fraction += out.pop()[1]
        out.append((layer, fraction))
    return out


def step_stages(layers: int, order: int) -> Stages:
    """One step of the Lie-Trotter formula, Strang's symmetric one, or Suzuki's of order 4."""
    if order == 1:
        return [(layer, 1.0) for layer in range(layers)]
    half = [(layer, 0.5) for layer in range(layers)]
    outer = 1 / (4 - 4 ** (1 / 3))
    parts = [1.0] if order == 2 else [outer, outer, 1 - 4 * outer, outer, outer]
    return merged([(layer, part * f) for part in parts for layer, f in half + half[::-1]])

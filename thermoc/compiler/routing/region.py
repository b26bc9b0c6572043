"""The part of a device that a program runs on, and where each qubit starts."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping

import networkx as nx
import numpy as np

from thermoc.compiler.options import Options
from thermoc_backends.targets import Edge
from thermoc_ir.errors import ThermocError

Layout = tuple[int, ...]
"""The physical place of each logical qubit; idle ones fill the region."""

_PLACEMENT_STARTS = 8


class Region:
    """Connected physical qubits, numbered below `width`."""

    def __init__(self, graph: nx.Graph) -> None:
        self.graph = graph
        self.nodes: list[int] = sorted(graph)
        self.edges: list[Edge] = sorted(graph.edges)
        self.width = self.nodes[-1] + 1

    @staticmethod
    @functools.lru_cache(maxsize=8)
    def on(options: Options, count: int) -> Region:
        """The shortest run of the target's first qubits that connects the first `count`."""
        count = max(count, 1)
        for width in range(count, options.limit + 1):
            graph = nx.Graph(options.target.edges(width))
            graph.add_node(0)
            joined = nx.node_connected_component(graph, 0)
            if joined.issuperset(range(count)):
                return Region(graph.subgraph(joined).copy())
        raise ThermocError(
            f"The program needs {count} connected qubits, but the first {count} of "
            f"{options.target.name} are not connected within {options.limit}. Number the qubits "
            "so that connected ones come first, or raise max_qubits."
        )

    def coupled(self, a: int, b: int) -> bool:
        return bool(self.graph.has_edge(a, b))

    def place(self, traffic: Mapping[Edge, int], pinned: Mapping[int, int]) -> Layout:
        """A layout with a short total distance between interacting qubits."""
        from scipy.optimize import quadratic_assignment
        from scipy.sparse.csgraph import shortest_path

        size = len(self.nodes)
        flow = np.zeros((size, size))
        for (a, b), count in traffic.items():
            flow[a, b] += count
            flow[b, a] += count
        distance = shortest_path(nx.to_numpy_array(self.graph, self.nodes), unweighted=True)
        fixed = np.array([(q, self.nodes.index(p)) for q, p in pinned.items()], int).reshape(-1, 2)
        orders = [np.arange(size)]
        rng = np.random.default_rng(0)
        for _ in range(_PLACEMENT_STARTS if traffic and len(pinned) < size else 0):
            settings = {"partial_match": fixed, "rng": rng, "P0": "randomized"}
            orders.append(quadratic_assignment(flow, distance, options=settings).col_ind)
        best = min(orders, key=lambda order: (flow * distance[np.ix_(order, order)]).sum())
        return tuple(self.nodes[i] for i in best)

    def rearrange(self, layout: Layout, home: Mapping[int, int]) -> tuple[list[Edge], Layout]:
        """Swaps that bring each qubit in `home` to its place, and the layout after them.

        Places are settled from the outside in, so that what is left stays connected.
        """
        holder = {place: q for q, place in enumerate(layout)}
        taken = set(home.values())
        left = self.graph.copy()
        swaps: list[Edge] = []
        for place in reversed(list(nx.bfs_tree(self.graph, self.nodes[0])) if home else []):
            paths = nx.single_source_shortest_path(left, place)
            source = next(
                p for p in paths if home.get(holder[p]) == (place if place in taken else None)
            )
            for a, b in itertools.pairwise(reversed(paths[source])):
                holder[a], holder[b] = holder[b], holder[a]
                swaps.append((a, b))
            left.remove_node(place)
        return swaps, tuple(sorted(holder, key=holder.__getitem__))

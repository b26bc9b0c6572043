"""Where each qubit starts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from thermoc.compiler.routing.region import Layout, Region
from thermoc.compiler.routing.search import Links, search
from thermoc_backends.targets import Edge


def near_partners(
    region: Region, traffic: Mapping[Edge, int], pinned: Mapping[int, int], tries: int
) -> list[Layout]:
    """Layouts with a short total distance between interacting qubits, the shortest first."""
    from scipy.optimize import quadratic_assignment

    flow = np.zeros((region.size, region.size))
    for (a, b), count in traffic.items():
        flow[a, b] += count
        flow[b, a] += count
    free = iter(sorted(set(range(region.size)) - set(pinned.values())))
    layouts = [tuple(pinned[q] if q in pinned else next(free) for q in range(region.size))]
    fixed = np.array(list(pinned.items()), dtype=int).reshape(-1, 2)
    settings = {"partial_match": fixed, "rng": np.random.default_rng(0), "P0": "randomized"}
    for _ in range(tries if traffic and len(pinned) < region.size - 1 else 0):
        order = quadratic_assignment(flow, region.distance, options=settings).col_ind
        layouts.append(tuple(order.tolist()))
    return sorted(
        dict.fromkeys(layouts), key=lambda x: (flow * region.distance[np.ix_(x, x)]).sum()
    )


def refined(
    starts: Iterable[Layout], sample: Links, region: Region, minimise: str, rounds: int
) -> Iterator[tuple[float, Layout]]:
    """Layouts, each with what routing `sample` from it costs.

    Where routing the circuit backwards ends is a good place to start it, as in SABRE.
    """
    backwards = sample[::-1]
    for layout in starts:
        for left in range(rounds, -1, -1):
            route, cost = search(sample, layout, region, minimise, 3)
            yield cost, layout
            if left:
                layout = search(backwards, route.end, region, minimise, 3)[0].end

import math

import networkx as nx
import pytest

from thermoc_backends.targets import TARGETS, ErrorRates, Target, get_target
from thermoc_ir import ThermocError


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"entangler": "iswap"}, "entangler must be one of"),
        ({"one_qubit": None}, "one_qubit must be one of"),
        ({"mid_circuit": 1}, "true or false"),
        ({"branching": True}, "must also set mid_circuit"),
        ({"directed": True}, "a list of pairs"),
        ({"qubits": 0}, "whole number"),
        ({"qubits": 2.5}, "whole number"),
        ({"qubits": True}, "whole number"),
        ({"qubits": 2, "coupling": [(0, 1), (1, 2)]}, "uses qubit 2"),
        *(
            ({"coupling": coupling}, "coupling must be")
            for coupling in ("ring", 3, [], [0, 1], [(0, 0)], [(-1, 0)], [(0, 1, 2)], [(0, 1.5)])
        ),
    ],
)
def test_bad_fields_are_refused(fields, cause):
    with pytest.raises(ThermocError, match=cause):
        Target("mine", **fields)


@pytest.mark.parametrize("rate", [-0.1, 0.6, math.nan, "0.1"])
def test_bad_error_rates_are_refused(rate):
    with pytest.raises(ThermocError, match="two_qubit"):
        ErrorRates(two_qubit=rate)


@pytest.mark.parametrize(
    ("written", "entangler"), [("CZ", "cz"), ("Sqrt_iSWAP", "sqrt-iswap"), ("RXX", "ms")]
)
def test_names_are_read_in_any_case(written, entangler):
    target = Target("mine", entangler=written, one_qubit="PhasedX", coupling="Heavy_Hex")
    assert target == Target("mine", None, entangler, "phasedx", "heavy-hex")


@pytest.mark.parametrize("name", ["nexus:H2-1", "h2-1LE", "nexus:H2-1SC", "nexus:H2-Emulator"])
def test_a_backend_names_its_machine(name):
    assert get_target(name) is TARGETS["H2-1"]


def test_heavy_hex_is_a_honeycomb_with_a_qubit_on_each_edge():
    graph = nx.Graph(TARGETS["cz-heavy-hex"].edges(120))
    assert max(degree for _, degree in graph.degree) == 3 and nx.girth(graph) == 12
    assert not any(graph.degree[a] == graph.degree[b] == 3 for a, b in graph.edges)
    assert all(nx.is_connected(graph.subgraph(range(count))) for count in range(1, 120))


def test_pairs_are_stored_once_and_give_the_size():
    target = Target("mine", coupling=[[2, 1], [0, 1], [1, 2]])
    assert target in {Target("mine", 3, coupling=((0, 1), (1, 2)))}
    assert target.edges(3) == [(0, 1), (1, 2)]
    assert target.edges(2) == [(0, 1)]


@pytest.mark.parametrize(
    ("name", "graph"), [("cx-all", nx.complete_graph(5)), ("cz-line", nx.path_graph(5))]
)
def test_edges(name, graph):
    assert sorted(TARGETS[name].edges(5)) == sorted(graph.edges)


@pytest.mark.parametrize("shape", [(2, 2), (2, 3), (3, 3), (3, 4), (5, 5)])
def test_a_grid_fills_rectangles(shape):
    edges = TARGETS["cz-grid"].edges(math.prod(shape))
    assert nx.is_isomorphic(nx.Graph(edges), nx.grid_2d_graph(*shape))


def test_a_grid_grows_without_renumbering_and_stays_connected():
    whole = TARGETS["cz-grid"].edges(40)
    for count in range(2, 40):
        edges = TARGETS["cz-grid"].edges(count)
        assert edges == [edge for edge in whole if max(edge) < count]
        assert nx.node_connected_component(nx.Graph(edges), 0) == set(range(count))

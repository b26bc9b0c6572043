import cirq
import networkx as nx
import pytest

from thermoc_backends.targets import get_target
from thermoc_ir import ThermocError


class Device(cirq.Device):
    def __init__(self, metadata):
        self._metadata = metadata

    @property
    def metadata(self):
        return self._metadata


class Ions(Device):
    """Has no gate set, and says what it takes only by refusing the rest."""

    def validate_operation(self, operation):
        if not isinstance(operation.gate, cirq.ZZPowGate | cirq.PhasedXPowGate | cirq.ZPowGate):
            raise ValueError(operation)


def grid(side, *gates):
    pairs = [[cirq.GridQubit(*q) for q in edge] for edge in nx.grid_2d_graph(side, side).edges]
    return Device(cirq.GridDeviceMetadata(pairs, cirq.Gateset(*gates)))


def on_graph(graph):
    graph = nx.relabel_nodes(graph, cirq.LineQubit)
    return cirq.DeviceMetadata(graph.nodes, graph)


@pytest.mark.parametrize(
    ("gates", "expected"),
    [
        ((cirq.CZ, cirq.PhasedXZGate, cirq.PhasedXPowGate), ("cz", "phasedx")),
        ((cirq.CZPowGate, cirq.PhasedXZGate), ("cz", "phasedx")),
        ((cirq.CNOT, cirq.MatrixGate), ("cx", "u3")),
        ((cirq.CZ, cirq.ZZPowGate, cirq.PhasedXPowGate), ("rzz", "phasedx")),
        ((cirq.CZ, cirq.ZZ**0.5, cirq.PhasedXPowGate), ("cz", "phasedx")),
    ],
)
def test_gates_come_from_the_gate_set(gates, expected):
    target = get_target(grid(2, *gates))
    assert (target.entangler, target.one_qubit) == expected


def test_a_fully_coupled_device_without_a_gate_set():
    target = get_target(Ions(on_graph(nx.complete_graph(6))))
    assert (target.name, target.qubits, target.coupling) == ("Ions", 6, "all")
    assert (target.entangler, target.one_qubit) == ("rzz", "phasedx")


def test_a_grid_is_numbered_in_compact_patches():
    target = get_target(grid(7, cirq.CZ))
    for side in (2, 3, 4, 7):
        assert nx.is_isomorphic(nx.Graph(target.edges(side**2)), nx.grid_2d_graph(side, side))


@pytest.mark.parametrize("seed", range(5))
def test_every_prefix_is_connected_and_maps_back_to_the_device(seed):
    metadata = on_graph(nx.gnm_random_graph(30, 33, seed))
    target = get_target(Ions(metadata))
    largest = metadata.nx_graph.subgraph(max(nx.connected_components(metadata.nx_graph), key=len))
    back = nx.relabel_nodes(nx.Graph(target.coupling), dict(enumerate(target.device_qubits)))
    assert set(map(frozenset, back.edges)) == set(map(frozenset, largest.edges))
    for count in range(2, target.qubits + 1):
        assert nx.node_connected_component(nx.Graph(target.edges(count)), 0) == set(range(count))


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        (cirq.UNCONSTRAINED_DEVICE, "has no metadata"),
        (Ions(on_graph(nx.empty_graph(3))), "couples no qubits"),
        (grid(2, cirq.ISWAP), "takes none of"),
    ],
)
def test_devices_that_cannot_be_targets(device, cause):
    with pytest.raises(ThermocError, match=cause):
        get_target(device)

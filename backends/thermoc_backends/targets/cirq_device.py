"""A Cirq device as a target."""

from __future__ import annotations

from typing import Any

import cirq
import networkx as nx

from thermoc_backends.targets.devices import DeviceTarget, couplings, first_native
from thermoc_backends.targets.patches import compact_patch
from thermoc_ir.errors import ThermocError

# In order of preference. The odd angles tell a whole family of gates from one member of it.
_ENTANGLERS = {
    "rzz": cirq.ZZ**0.123,
    "cz": cirq.CZ,
    "cx": cirq.CNOT,
    "ms": cirq.XX**0.123,
    "sqrt-iswap": cirq.SQRT_ISWAP,
}
_PHASED_X = (
    cirq.PhasedXPowGate(phase_exponent=0.123, exponent=0.456),
    cirq.PhasedXZGate(x_exponent=0.456, z_exponent=0, axis_phase_exponent=0.123),
)


def _accepts(device: Any, operation: Any) -> bool:
    gateset = getattr(device.metadata, "gateset", None) or getattr(device, "gateset", None)
    if gateset is not None:
        return operation in gateset
    try:
        device.validate_operation(operation)
    except ValueError:
        return False
    return True


def device_target(device: Any) -> DeviceTarget:
    name = type(device).__name__
    if device.metadata is None:
        raise ThermocError(
            f"The Cirq device {name} has no metadata, so its qubits are unknown. "
            "Give a Target or a TOML file instead."
        )
    graph = nx.Graph(device.metadata.nx_graph)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    if not graph.edges:
        raise ThermocError(f"The Cirq device {name} couples no qubits. Check its metadata.")
    part = graph.subgraph(max(sorted(nx.connected_components(graph), key=min), key=len)).copy()
    order = compact_patch(part, len(part))
    native = [key for key, gate in _ENTANGLERS.items() if _accepts(device, gate(*order[:2]))]
    entangler = first_native(f"The Cirq device {name}", native, _ENTANGLERS)
    phased = any(_accepts(device, gate(order[0])) for gate in _PHASED_X)
    return DeviceTarget(
        name,
        entangler=entangler,
        one_qubit="phasedx" if phased else "u3",
        **couplings(order, part.to_directed().edges, entangler),
    )

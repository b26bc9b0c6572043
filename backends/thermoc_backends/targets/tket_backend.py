"""A pytket backend as a target."""

from __future__ import annotations

from typing import Any

from thermoc_backends.targets.devices import DeviceTarget, couplings, typical_rates

# In order of preference.
_ENTANGLERS = {"ZZPhase": "rzz", "CZ": "cz", "CX": "cx", "ECR": "ecr", "XXPhase": "ms"}
_ONE_QUBIT = {"PhasedX": "phasedx", "U3": "u3", "SX": "sx"}


def backend_target(backend: Any) -> DeviceTarget:
    """Gates that the IR has no name for are left to the backend's own `rebase_pass`."""
    info = backend.backend_info
    if info is None:
        return DeviceTarget(type(backend).__name__)
    name = info.device_name or info.name
    gates = {kind.name for kind in info.gate_set}
    native = [ours for theirs, ours in _ENTANGLERS.items() if theirs in gates]
    entangler = native[0] if native else "cx"
    size: dict[str, Any] = {}
    if pairs := getattr(info.architecture, "coupling", None):
        size = couplings(sorted(info.nodes), pairs, entangler)
    elif info.nodes:
        size = {"qubits": len(info.nodes), "device_qubits": tuple(sorted(info.nodes))}
    readout = list((info.averaged_readout_errors or {}).values())
    mid_circuit = info.supports_midcircuit_measurement and (info.supports_reset or "Reset" in gates)
    return DeviceTarget(
        name,
        entangler=entangler,
        one_qubit=next((ours for theirs, ours in _ONE_QUBIT.items() if theirs in gates), "u3"),
        mid_circuit=mid_circuit,
        branching=mid_circuit and info.supports_fast_feedforward,
        errors=typical_rates(
            one_qubit=(info.averaged_node_gate_errors or {}).values(),
            two_qubit=(info.averaged_edge_gate_errors or {}).values(),
            readout_0=readout,
            readout_1=readout,
        ),
        reset_after_measure=mid_circuit and "quantinuum" in info.name.lower(),
        **size,
    )

"""Targets from other libraries' devices, judged by those libraries' own validators."""

import cirq
import numpy as np
import pytest
from pytket.architecture import Architecture
from pytket.circuit import Node, OpType, Qubit
from pytket.predicates import ConnectivityPredicate, GateSetPredicate
from qiskit import qasm2
from qiskit.circuit.library import ECRGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap
from qiskit.transpiler.passes import CheckGateDirection, GatesInBasis

import thermoc as tc
from thermoc.backends import get_target


def thermal(minimise, target):
    program = tc.thermal_shadow_program(tc.models.xxz(2), 0.3)
    compiled = tc.compile(program, target, minimise=minimise, optimise=0)
    assert compiled.check()
    return compiled


both_goals = pytest.mark.parametrize("minimise", ["gates", "depth"])


@both_goals
@pytest.mark.parametrize("entangler", ["cz", "ecr", "cx"])
def test_a_qiskit_backend_accepts_the_circuit(entangler, minimise):
    coupling = CouplingMap.from_heavy_hex(3, bidirectional=entangler == "cz")
    backend = GenericBackendV2(19, [entangler, "rz", "sx", "x"], coupling_map=coupling, seed=1)
    target = get_target(backend)
    assert (target.entangler, target.one_qubit) == (entangler, "sx")
    assert target.directed == (entangler != "cz") and target.mid_circuit
    errors = [known.error for known in backend.target[entangler].values()]
    assert target.errors.two_qubit == pytest.approx(np.median(errors))
    known = [*qasm2.LEGACY_CUSTOM_INSTRUCTIONS, qasm2.CustomInstruction("ecr", 0, 2, ECRGate)]
    circuit = qasm2.loads(thermal(minimise, target).to_qasm(), custom_instructions=known)
    verdicts = {}
    GatesInBasis(target=backend.target)(circuit, verdicts)
    assert verdicts["all_gates_in_basis"]
    CheckGateDirection(None, backend.target)(circuit, verdicts)
    assert verdicts["is_direction_mapped"]


@both_goals
def test_sycamore_accepts_the_circuit(minimise):
    device = pytest.importorskip("cirq_google").Sycamore
    target = get_target(device)
    assert (target.entangler, target.qubits) == ("sqrt-iswap", 54)
    circuit = thermal(minimise, target).to_cirq()
    device.validate_circuit(circuit.transform_qubits(lambda q: target.device_qubits[q.x]))


@both_goals
def test_a_pytket_backend_accepts_the_circuit(minimise):
    backend = pytest.importorskip("pytket.extensions.quantinuum").QuantinuumBackend("H2-1LE")
    target = get_target(backend)
    assert (target.entangler, target.coupling, target.reset_after_measure) == ("rzz", "all", True)
    assert backend.valid_circuit(thermal(minimise, target).to_tket())


@both_goals
@pytest.mark.parametrize(
    ("name", "gates"),
    [
        ("cz-heavy-hex", "CZ SX X"),
        ("ms-all", "XXPhase PhasedX"),
        ("sqrt-iswap-grid", "ISWAP PhasedX"),
    ],
)
def test_tket_accepts_the_circuits_of_the_built_in_targets(name, gates, minimise):
    circuit = thermal(minimise, name).to_tket()
    allowed = {getattr(OpType, gate) for gate in [*gates.split(), "Rz", "Measure"]}
    assert GateSetPredicate(allowed).verify(circuit)
    circuit.rename_units({Qubit(q): Node(q) for q in range(circuit.n_qubits)})
    edges = get_target(name).edges(circuit.n_qubits)
    assert ConnectivityPredicate(Architecture(edges)).verify(circuit)


def test_a_cirq_device_with_the_molmer_sorensen_gate():
    class Ions(cirq.Device):
        metadata = cirq.GridDeviceMetadata(
            [cirq.GridQubit.rect(1, 2)], cirq.Gateset(cirq.XXPowGate, cirq.PhasedXPowGate)
        )

    assert get_target(Ions()).entangler == "ms"

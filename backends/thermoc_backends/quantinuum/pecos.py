"""TKET circuits on PECOS, the emulator behind Quantinuum's H2-1LE, H2-2LE and H1-1LE.

pytket-quantinuum reaches PECOS through pytket-phir, whose order of operations depends on what the
process converted before, so a seed does not fix its shots. Here PECOS takes the same circuit in
the H-series' own QASM.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from thermoc_backends.circuits.registers import Registers
from thermoc_backends.emitters.tket import REGISTER_WIDTH
from thermoc_backends.noise import Noise

if TYPE_CHECKING:
    from pytket.circuit import Circuit


def _noise_model(noise: Noise) -> Any:
    """PECOS's general model, with every default that `Noise` does not have turned off.

    Damping is folded into the readout error, which is exact since a reset follows before any use.
    """
    from pecos_rslib import general_noise

    misread_0, misread_1 = noise.readout
    decayed = noise.amplitude_damping
    return (
        general_noise()
        .with_p1_probability(noise.one_qubit)
        .with_p2_probability(noise.two_qubit)
        .with_meas_0_probability(misread_0)
        .with_meas_1_probability(decayed * (1 - misread_0) + (1 - decayed) * misread_1)
        .with_noiseless_gate("RZ")
        .with_prep_probability(0)
        .with_p1_emission_ratio(0)
        .with_p2_emission_ratio(0)
        .with_p_idle_linear_rate(0)
        .with_p_idle_quadratic_rate(0)
    )


def _bit_by_bit(text: str, sizes: dict[str, int]) -> str:
    """The same QASM with only single bits tested: PECOS 0.8 gets `c==8` and others wrong."""
    flag = "_".join(["test", max(sizes, key=len)])

    def rewrite(match: re.Match[str]) -> str:
        name, value = match[1], int(match[2])
        misses = (f"if({name}[{i}]=={~value >> i & 1}) {flag}[0] = 0;" for i in range(sizes[name]))
        return "\n".join([f"{flag}[0] = 1;", *misses, f"if({flag}[0]==1)"])

    text = re.sub(r"if\((\w+)==(\d+)\)", rewrite, text)
    return text.replace("\ncreg ", f"\ncreg {flag}[1];\ncreg ", 1)


def run_pecos(circuit: Circuit, shots: int, seed: int, noise: Noise | None) -> Registers:
    """Every shot runs the whole circuit, exactly as given: nothing recompiles it."""
    from pecos_rslib import Qasm, qasm_engine, state_vector
    from pytket.qasm.qasm import circuit_to_qasm_str

    sizes = {register.name: register.size for register in circuit.c_registers}
    text = circuit_to_qasm_str(circuit, header="hqslib1", maxwidth=REGISTER_WIDTH)
    engine = qasm_engine().program(Qasm.from_string(_bit_by_bit(text, sizes)))
    emulator = engine.to_sim().quantum(state_vector()).seed(seed).workers(1)
    if noise is not None:
        emulator = emulator.noise(_noise_model(noise))
    registers = emulator.run(shots).to_dict()
    return Registers(shots, {name: np.array(registers[name], np.int64) for name in sizes})

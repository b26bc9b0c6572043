"""QIR on Selene, Quantinuum's local emulator of Helios."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from thermoc_backends.noise import Noise
from thermoc_ir import ThermocError


def check_noise(noise: Noise) -> None:
    if noise.amplitude_damping or noise.readout[0] != noise.readout[1]:
        raise ThermocError(
            "Selene misreads 0 and 1 equally often, and has no amplitude damping. Give one readout "
            "error, or rehearse on H2-1LE or qsim."
        )


def run_selene(
    bitcode: bytes, qubits: int, shots: int, seed: int, noise: Noise | None
) -> list[list[tuple[str, Any]]]:
    """Per shot, the (register, value) pairs that the program output."""
    import selene_sim

    # Selene counts each seed up by one per shot, so the two must start far apart.
    outcomes, errors = np.random.default_rng(seed).integers(1 << 62, size=2).tolist()
    model = selene_sim.IdealErrorModel()
    if noise is not None:
        check_noise(noise)
        model = selene_sim.DepolarizingErrorModel(
            random_seed=errors, p_1q=noise.one_qubit, p_2q=noise.two_qubit, p_meas=noise.readout[0]
        )
    with tempfile.TemporaryDirectory(prefix="thermoc-selene-") as folder:
        emulator = selene_sim.build(bitcode, build_dir=Path(folder))
        results = emulator.run_shots(
            selene_sim.Quest(random_seed=outcomes),
            qubits,
            shots,
            error_model=model,
            runtime=selene_sim.SoftRZRuntime(),  # as on the device, rz is virtual and never errs
        )
        return [list(shot) for shot in results]

"""A compiler and executor for thermal-state and shadow-tomography algorithms.

The names in `_EXPORTS`, with the modules `ir`, `backends` and `models`, are the whole public
interface. Each is imported on first use, because Cirq, TKET, Numba and JAX take seconds to load.
"""

import importlib
from typing import Any

_MODULES = ("backends", "ir", "models")
_EXPORTS = {
    "thermoc_ir": ("PauliSum", "Program", "Record", "ThermocError"),
    "thermoc.algorithms.thermal_filter": ("ThermalFilter", "thermal_filter"),
    "thermoc.algorithms.thermal_shadows": ("thermal_shadow_program",),
    "thermoc.compiler.compiled": ("Compiled",),
    "thermoc.compiler.driver": ("compile",),
    "thermoc.compiler.pipeline": ("Pass", "pipeline"),
    "thermoc.comparison": ("Comparison", "compare", "compare_sweep"),
    "thermoc.execution.runner": ("run",),
    "thermoc_backends.noise": ("Noise",),
    "thermoc.estimators": (
        "Calibration",
        "Estimate",
        "Estimates",
        "calibrate",
        "derandomised_bases",
        "estimate",
        "fidelity",
        "grouped_bases",
        "local_paulis",
        "log_partition",
        "measured_overlap",
        "overlap",
        "plan_shots",
        "purity",
        "reduced_density_matrix",
        "renyi2_entropy",
        "thermal_quantities",
    ),
    "thermoc.algorithms.measurements": ("calibration_program", "shadow_program"),
    "thermoc.algorithms.thermal_sweep": ("thermal_sweep",),
    "thermoc.exact": ("exact_gibbs",),
    "thermoc.formats.hamiltonians.files": ("load_hamiltonian", "save_hamiltonian"),
    "thermoc.formats.observables": ("load_observables",),
    "thermoc.formats.hamiltonians.operators": ("from_operator", "to_operator"),
    "thermoc.formats.circuits.files": ("from_circuit", "load_circuit"),
    "thermoc.formats.shots.files": ("load_shots", "save_shots", "from_pennylane_shadow"),
    "thermoc.execution.remote.planning": ("plan",),
    "thermoc.execution.remote.submission": ("submit",),
    "thermoc.execution.remote.tracking": ("cancel", "fetch", "status"),
    "thermoc.algorithms.gibbs": ("gibbs_ansatz", "train_gibbs"),
    "thermoc.algorithms.boltzmann": ("BoltzmannMachine", "train_boltzmann"),
    "thermoc.algorithms.partition": ("partition_function",),
    "thermoc.algorithms.tomography": ("NeuralState", "reconstruct", "tomography", "target_state"),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted([*_MODULES, *_HOMES])


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"thermoc.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'thermoc' has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return value


def __dir__() -> list[str]:
    return __all__

"""From what the user passed to an experiment that a simulator can run."""

from __future__ import annotations

import functools
import importlib.metadata
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from thermoc.execution import limits
from thermoc_backends.noise import Noise, affects_gates, affects_readout
from thermoc_backends.simulators.engine import ENGINES, Chances, engine_class
from thermoc_backends.simulators.experiment import Experiment
from thermoc_backends.simulators.schedule import is_clifford_layer, is_heralded
from thermoc_backends.target import TARGETS, Target
from thermoc_ir import OverlapTest, Program, ThermocError, verify
from thermoc_ir.layers import RandomLayer, resolve_auto
from thermoc_ir.overlap import expand_overlaps
from thermoc_ir.rewrite import qubits_of
from thermoc_ir.stabilizers import Bits

if TYPE_CHECKING:
    from thermoc.compiler.compiled import Compiled

_LIBRARIES = {"qsim": ("qsimcirq",), "stim": ("stim",)}


@dataclass(frozen=True)
class Prepared:
    """An experiment, with what its record says about it."""

    experiment: Experiment
    metadata: dict[str, Any]
    provenance: dict[str, Any]
    predicted: float | None
    """The acceptance that the program claims."""


def as_noise(noise: Noise | Target | str | None) -> Noise | None:
    if noise is None or isinstance(noise, Noise):
        return noise
    return Noise.of(noise)


@functools.cache
def versions(*libraries: str) -> dict[str, str]:
    names = ("thermoc", "numpy", *libraries)
    return {name: importlib.metadata.version(name) for name in names}


def claimed_acceptance(source: Program) -> float | None:
    claimed = source.metadata.get("acceptance")
    return claimed if isinstance(claimed, int | float) and 0 <= claimed <= 1 else None


def record_metadata(source: Program) -> dict[str, Any]:
    overlaps = {op.key: op.kind for op in source.ops if isinstance(op, OverlapTest)}
    return dict(source.metadata) | ({"overlaps": overlaps} if overlaps else {})


def split(program: Program | Compiled) -> tuple[Program, Compiled | None]:
    """The source, checked and ready to run, and its compiled form if that was given."""
    if isinstance(program, Program):
        verify(program)
        source, compiled = program, None
    else:
        from thermoc.compiler.compiled import Compiled

        if not isinstance(program, Compiled):
            raise ThermocError(
                f"Only a Program or a Compiled can run, not a {type(program).__name__}. For a "
                "Hamiltonian, use thermal_shadow_program; for a circuit, from_circuit."
            )
        source, compiled = program.source, program
    if source.parameters:
        raise ThermocError(f"The parameter {source.parameters[0]!r} has no value. Call bind first.")
    return source, compiled


def _lowered(source: Program, compiled: Compiled | None, noise: Noise) -> Compiled:
    if compiled is None:
        from thermoc.compiler.driver import compile

        # Memory, not the target's qubit count, is what limits the simulator.
        simulator = replace(TARGETS["qsim"], qubits=None)
        # Its many-controlled gates have no error rate, so gate noise needs a device.
        return compile(source, noise.target or ("cx-all" if affects_gates(noise) else simulator))
    if noise.target is not None and noise.target != compiled.target:
        raise ThermocError(
            f"The noise is that of {noise.target.name}, but the circuit was compiled for "
            f"{compiled.target.name}. Compile it for {noise.target.name}, or pass the program."
        )
    return compiled


def _needs_gates(backend: str, noise: Noise) -> bool:
    return engine_class(backend).compiled or affects_gates(noise)


def compile_for(
    program: Program, backend: str, noise: Noise | Target | str | None = None
) -> Program | Compiled:
    """What `run` would execute, so that a program with parameters is compiled only once."""
    model = as_noise(noise) or Noise()
    if backend not in ENGINES or not _needs_gates(backend, model):
        return program
    return _lowered(program, None, model)


def acceptances(
    program: Program | Compiled, backend: str, settings: Mapping[str, Bits] | None = None
) -> Chances:
    """The exact chance of acceptance, for each row of the `settings` of the initial states."""
    sampler = prepare(program, backend, 1, None, False).experiment.sampler
    limits.workers_that_fit(sampler.engine, backend)
    initial = dict(settings or {})
    return sampler.accepted(initial, max(map(len, initial.values()), default=1), 1, None)


def prepare(
    program: Program | Compiled, backend: str, shots: int, noise: Noise | None, whole: bool
) -> Prepared:
    """Check the job, and compile it if the backend or the noise needs gates."""
    engine = engine_class(backend)
    source, compiled = split(program)
    model = noise or Noise()
    if not engine.gate_noise and (whole or affects_gates(model)):
        raise ThermocError(
            f"The backend {backend} runs no gates, so it has no gate noise and no whole circuits. "
            "Use qsim, or stim for a Clifford program."
        )
    needs_gates = whole or _needs_gates(backend, model)
    if not needs_gates and affects_readout(model) and is_heralded(source.ops):
        raise ThermocError(
            f"The backend {backend} has no ancillas to misread, so it cannot apply noise to a "
            "block-encoding. Use qsim."
        )
    predicted = claimed_acceptance(source)
    if compiled is None or not needs_gates:
        width = len(qubits_of(expand_overlaps(source).ops)) or 1
        limits.workers_that_fit(engine(width), backend, system_only=True)
    if predicted is not None:
        limits.check_acceptance(predicted, engine, backend, shots)

    if needs_gates:
        compiled = _lowered(source, compiled, model)
        runnable = compiled.program
    else:
        compiled, runnable = None, resolve_auto(source, simulator=True)
    ensembles = {op.key: op.ensemble for op in runnable.ops if isinstance(op, RandomLayer)}
    layers = tuple(
        replace(op, ensemble=ensembles[op.key]) for op in source.ops if isinstance(op, RandomLayer)
    )
    whole = bool(layers) and (
        whole or (affects_gates(model) and any(map(is_clifford_layer, layers)))
    )
    fill = compiled.fill if compiled and whole else None

    provenance = {
        "program": source.fingerprint,
        "backend": backend,
        "target": compiled.target.name if compiled else None,
        "noise": noise.to_dict() if noise else None,
        "whole": whole,
        "versions": versions(*_LIBRARIES.get(backend, ())),
    }
    return Prepared(
        Experiment(runnable, engine, layers, model, fill),
        record_metadata(source),
        provenance,
        predicted,
    )

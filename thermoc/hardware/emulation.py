"""Runs on Quantinuum's local emulators: the device's own circuits, until enough are accepted."""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import itertools
import math
from collections.abc import Generator
from concurrent.futures import Executor

import numpy as np

from thermoc.compiler.compiled import Compiled
from thermoc.compiler.driver import compile
from thermoc.execution.checkpoint import Checkpoint
from thermoc.execution.limits import machine_memory
from thermoc.execution.pool import ordered_map, worker_count
from thermoc.execution.preparation import split
from thermoc.hardware.decoder import ACCEPTED, post_select
from thermoc.hardware.devices import Device
from thermoc.hardware.experiment import MAX_ATTEMPTS, Experiment, compile_for, expected_acceptance
from thermoc.progress import progress_bar
from thermoc.seeds import choose_seed
from thermoc_backends import selene
from thermoc_backends.noise import Noise
from thermoc_backends.pecos import check_damping, run_pecos
from thermoc_backends.qir_emitter import qir_bitcode, to_qir
from thermoc_backends.readout import Readout
from thermoc_backends.tket_emitter import to_tket
from thermoc_ir import Program, Record, ThermocError
from thermoc_ir.errors import missing_extra
from thermoc_ir.record import concatenate
from thermoc_ir.storage import PathLike

MAX_HOURS = 4
_CLUSTER_CORES = 64  # an executor's size is unknown, so it gets the benefit of the doubt
_NARROW = 14
_BATCH_SECONDS = 1.0
_PROCESS_SECONDS = 4.0  # below this, more workers would cost more to start than they save
_LIBRARIES = {False: ("pecos_rslib",), True: ("selene_sim", "qir_qis", "pyqir")}


def _attempt_seconds(compiled: Compiled) -> float:
    """A rough model of one core, not a measurement: batches must not depend on the machine."""
    cost = compiled.cost
    steps = 10 + cost.one_qubit_gates + cost.two_qubit_gates + 3 * cost.measurements
    return steps * (2e-6 + 6e-9 * 2.0 ** min(cost.qubits, 200))


def _quickest(compiled: Compiled) -> Compiled:
    """Work qubits save gates on a device, but each one doubles an emulator's time."""
    options = [compiled]
    with contextlib.suppress(ThermocError):  # the program fits in no fewer qubits
        while (width := options[-1].program.num_qubits) > max(_NARROW, compiled.source.num_qubits):
            options.append(compile(compiled.source, compiled.target, max_qubits=width - 1))
    return min(options, key=_attempt_seconds)


def _workers_that_fit(device: Device, qubits: int) -> int:
    fitting = machine_memory() >> (qubits + 5)  # a double-precision state, and room for a copy
    if not fitting:
        raise ThermocError(
            f"{qubits} qubits are too many for {device.name} in this machine's memory. Use the "
            "backend direct (or stim, for a Clifford program), or compile with max_qubits."
        )
    return fitting


def _check_feasible(device: Device, attempts: float, each: float, cores: int) -> None:
    hours = attempts * each / cores / 3600
    if attempts > MAX_ATTEMPTS or hours > MAX_HOURS:
        raise ThermocError(
            f"{device.name} runs every attempt, accepted or not, and this needs about "
            f"{attempts:.2g} attempts and {hours:.3g} hours. The limits are {MAX_ATTEMPTS:,} "
            f"attempts and {MAX_HOURS} hours. Take fewer shots, lower beta, or use qsim or direct."
        )


def _run_batch(experiment: Experiment, noise: Noise | None, size: int, number: int) -> Record:
    rng = np.random.default_rng([experiment.seed, 1, number])
    results = []
    for task, program in experiment.circuits(number * size, (number + 1) * size):
        shots, seed = len(task.attempts), int(rng.integers(1 << 62))
        registers = experiment.decoder.layout.registers
        if not registers:
            readout = Readout(shots, {})
        elif experiment.device.takes_qir:
            bitcode = qir_bitcode(to_qir(program))
            tagged = selene.run_selene(bitcode, program.num_qubits, shots, seed, noise)
            readout = Readout.from_tagged(tagged, registers)
        else:
            readout = run_pecos(to_tket(program), shots, seed, noise)
        results.append((task, readout))
    return experiment.decoder.attempts(results)


def _batches(
    experiment: Experiment,
    noise: Noise | None,
    size: int,
    expected: int,
    checkpoint: Checkpoint | None,
    workers: int | None,
    executor: Executor | None,
) -> Generator[Record, None, None]:
    """Batch 0, 1, 2 and so on: the stored ones, the `expected` ones, then a few at a time.

    Going on in small rounds leaves little work running once the last shot is in.
    """
    done = 0
    for stored in checkpoint.batches() if checkpoint else ():
        yield stored
        done += 1
    work = functools.partial(_run_batch, experiment, noise, size)
    for turn in itertools.count():
        numbers = range(done, max(expected, done + (workers or 2) * 2 ** (turn // 2)))
        results = ordered_map(work, numbers, workers=workers, executor=executor)
        with contextlib.closing(results):
            for batch in results:
                if checkpoint:
                    checkpoint.add(done, batch)
                done += 1
                yield batch


def _prepared(device: Device, program: Program | Compiled, noise: Noise | None) -> Compiled:
    if not all(map(importlib.util.find_spec, _LIBRARIES[device.takes_qir])):
        raise missing_extra("emulator", f"The backend {device.name}")
    _workers_that_fit(device, split(program)[0].num_qubits)  # before compiling, which takes time
    compiled = compile_for(device, program)
    if noise is None:  # with noise, the errors must fall on the gates that the device would run
        return _quickest(compiled) if isinstance(program, Program) else compiled
    if device.takes_qir:
        selene.check_noise(noise)
    check_damping(compiled.program, noise)
    return compiled


def emulate(
    program: Program | Compiled,
    device: Device,
    *,
    shots: int,
    seed: int | None,
    workers: int | None,
    executor: Executor | None,
    shots_per_setting: int,
    noise: Noise | None,
    out: PathLike | None,
    overwrite: bool,
    progress: bool,
) -> Record:
    checkpoint = None if out is None else Checkpoint(out, overwrite)
    seed = choose_seed(checkpoint.seed if checkpoint and seed is None else seed)
    compiled = _prepared(device, program, noise)
    fitting = _workers_that_fit(device, compiled.program.num_qubits)
    acceptance = expected_acceptance(compiled.source)
    acceptance = 1.0 if acceptance is None else max(acceptance, 1e-300)
    cores = min(worker_count(workers), fitting) if executor is None else workers or _CLUSTER_CORES
    attempts, each = shots / acceptance, _attempt_seconds(compiled)
    _check_feasible(device, attempts, each, cores)

    experiment = Experiment.of(device, compiled, acceptance, shots_per_setting, seed)
    circuits = experiment.most_settings(math.ceil(attempts))
    loading = 0.15 if device.takes_qir else 1e-4 * len(experiment.template.circuit().ops)
    each += loading * circuits / attempts
    _check_feasible(device, attempts, each, cores)
    # Fixed bases come round again, and each batch has to load every one of them.
    reloading = 4 * loading * circuits if circuits * experiment.per_draw < attempts else 0.0
    size = min(max(_BATCH_SECONDS, reloading) / each, attempts if acceptance == 1 else attempts / 4)
    size = math.ceil(max(size, 1) / experiment.per_draw) * experiment.per_draw
    if executor is None:
        workers = cores if attempts * each > _PROCESS_SECONDS else 1
    provenance = experiment.provenance(noise, *_LIBRARIES[device.takes_qir][:1])
    if checkpoint:
        circuit = experiment.template.program.fingerprint
        checkpoint.open(provenance | {"shots": shots, "circuit": circuit, "batch": size})

    taken: list[Record] = []
    accepted = 0
    expected = math.ceil(attempts / size)
    batches = _batches(experiment, noise, size, expected, checkpoint, workers, executor)
    with contextlib.closing(batches), progress_bar(progress, shots, "shots") as advance:
        for batch in batches:
            taken.append(batch)
            new = min(int(batch.bits[ACCEPTED].sum()), shots - accepted)
            accepted += new
            advance(new)
            if accepted == shots:
                break
            tried = len(taken) * size
            if (at_best := (accepted + 4 * math.sqrt(accepted) + 12) / tried) < acceptance / 100:
                raise ThermocError(
                    f"Only {accepted:,} of {tried:,} attempts were accepted, where a share of "
                    f"{acceptance:.2g} was expected. Check the post-selection, or lower the noise."
                )
            _check_feasible(device, shots / at_best, each, cores)
    record = post_select(concatenate(taken, {}), provenance, shots)
    if checkpoint:
        checkpoint.finish(record)
    return record

"""The one run loop: plan the batches, take them in order, keep each, and join them."""

from __future__ import annotations

import contextlib
import dataclasses

from thermoc.execution.checkpoint import Checkpoint
from thermoc.execution.preparation import make_request, record_metadata, record_provenance
from thermoc.progress import progress_bar
from thermoc_backends.backend import Backend, Request
from thermoc_backends.registry import get_backend
from thermoc_ir import BlockEncoding, PostSelect, Record
from thermoc_ir.rewrite import walk

_MAX_PILOT_QUBITS = 16
_PILOT_SHOTS = 2000


def with_acceptance(request: Request) -> Request:
    """Where every attempt runs, an unknown acceptance is simulated first if that is quick."""
    source, acceptance = request.source, request.acceptance
    if acceptance is None:
        if not any(isinstance(op, PostSelect | BlockEncoding) for op in walk(source.ops)):
            acceptance = 1.0
        elif source.num_qubits <= _MAX_PILOT_QUBITS:
            pilot = sample(get_backend("direct"), make_request(source, shots=_PILOT_SHOTS))
            acceptance = pilot.shots / pilot.total_attempts
    return dataclasses.replace(request, acceptance=acceptance)


def sample(
    backend: Backend, request: Request, checkpoint: Checkpoint | None = None, progress: bool = False
) -> Record:
    sampling = backend.start(request if backend.capabilities.pools else with_acceptance(request))
    template = sampling.template
    provenance = record_provenance(backend, request, template, sampling.libraries)
    provenance |= sampling.provenance
    if checkpoint:
        circuit = (template.program if template else request.source).fingerprint
        checkpoint.open(provenance | {"shots": request.shots, "circuit": circuit})

    taken: list[Record] = []
    missing = request.shots
    with progress_bar(progress, request.shots, "shots") as advance:

        def take(batch: Record) -> int:
            taken.append(batch)
            advance(new := min(sampling.accepted(batch), missing))
            return new

        for batch in checkpoint.batches() if checkpoint else ():
            if missing:
                missing -= take(batch)
        while missing:
            wanted = sampling.wanted(taken, missing)
            batches = request.workers.map(
                sampling.sample, wanted, sampling.seconds, sampling.fitting
            )
            with contextlib.closing(batches):
                for batch in batches:
                    if checkpoint:
                        checkpoint.add(len(taken), batch)
                    missing -= take(batch)
                    if not missing:
                        break
    record = dataclasses.replace(
        sampling.join(taken, request.shots),
        metadata=record_metadata(request.source),
        provenance=provenance,
    )
    if checkpoint:
        checkpoint.finish(record)
    return record

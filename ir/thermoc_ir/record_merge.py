"""Pooling records: which runs count as the same experiment, and which as independent."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from thermoc_ir.errors import ThermocError
from thermoc_ir.record import Record, concatenate

_EXPERIMENT = ("program", "backend", "target", "noise")


def _identity(record: Record) -> dict[str, Any]:
    return {name: record.provenance.get(name) for name in _EXPERIMENT} | {
        "registers": {key: bits.shape[1] for key, bits in record.bits.items()},
        "random layers": {k: (s.role, s.ensemble, s.qubits) for k, s in record.settings.items()},
        "metadata": record.metadata,
    }


def _runs(record: Record) -> Sequence[Mapping[str, Any]]:
    runs: Sequence[Mapping[str, Any]] = record.provenance.get("runs", [record.provenance])
    return runs


def merge(records: Sequence[Record]) -> Record:
    if not records or not all(isinstance(record, Record) for record in records):
        raise ThermocError("merge needs a list of one or more records.")
    first = _identity(records[0])
    seeds: dict[Any, int] = {}
    for position, record in enumerate(records):
        for name, value in _identity(record).items():
            if value != first[name]:
                raise ThermocError(
                    f"Records 0 and {position} are not of the same experiment: they differ in "
                    f"{name}. Estimate from each on its own."
                )
        for earlier in range(position):
            if records[earlier] == record:
                raise ThermocError(f"Records {earlier} and {position} are the same run. Drop one.")
        for seed in (run.get("seed") for run in _runs(record)):
            if seed is not None and seeds.setdefault(seed, position) != position:
                raise ThermocError(
                    f"Records {seeds[seed]} and {position} both used seed {seed}, so their shots "
                    "are not independent. Run one again with another seed."
                )
    shared = {name: first[name] for name in _EXPERIMENT if first[name] is not None}
    return concatenate(records, shared | {"runs": [run for r in records for run in _runs(r)]})

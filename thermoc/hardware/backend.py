"""`run` on a Quantinuum backend."""

from __future__ import annotations

from concurrent.futures import Executor

from thermoc.compiler.compiled import Compiled
from thermoc.hardware.devices import get_device
from thermoc.hardware.emulation import emulate
from thermoc.hardware.planning import plan
from thermoc.hardware.submission import submit
from thermoc.hardware.tracking import fetch
from thermoc_backends.noise import Noise
from thermoc_ir import Program, Record, ThermocError
from thermoc_ir.storage import PathLike

WAIT = 3600.0


def run_on_device(
    program: Program | Compiled,
    backend: str,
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
    budget: float | None,
) -> Record:
    """On Nexus, `out` is the run directory, which is never overwritten, and `shots` is expected."""
    device = get_device(backend)
    if not device.remote:
        if budget is not None:
            raise ThermocError(f"{backend} costs no credits. A budget is only for nexus:DEVICE.")
        return emulate(
            program,
            device,
            shots=shots,
            seed=seed,
            workers=workers,
            executor=executor,
            shots_per_setting=shots_per_setting,
            noise=noise,
            out=out,
            overwrite=overwrite,
            progress=progress,
        )
    if noise is not None:
        raise ThermocError(f"{backend} has its own noise. Rehearse with noise on qsim or H2-1LE.")
    if out is None:
        raise ThermocError(
            f"{backend} needs out, a directory for the run, so that no paid shot can be lost."
        )
    planned = plan(program, backend, shots=shots, shots_per_setting=shots_per_setting, seed=seed)
    submit(out, planned, budget=budget, progress=progress)
    return fetch(out, wait=WAIT, progress=progress)

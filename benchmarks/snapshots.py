"""Taking snapshots: thermoc beside PennyLane, then the main job from end to end.

Both sides measure the same 10-qubit circuit in random Pauli bases. PennyLane needs about 4.5 GB.
"""

from __future__ import annotations

import argparse
import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from _process import python, shadows, warm_up
from tabulate import tabulate

QUBITS = 10
ANGLES = np.random.default_rng(0).uniform(0, np.pi, (3, QUBITS)).tolist()


def _pennylane(shots: int) -> tuple[Any, Any]:
    import pennylane as qml

    @qml.set_shots(shots)
    @qml.qnode(qml.device("default.qubit", wires=QUBITS, seed=1))
    def circuit() -> Any:
        for layer in ANGLES:
            for q, angle in enumerate(layer):
                qml.RY(angle, q)
            for q in range(QUBITS - 1):
                qml.CNOT([q, q + 1])
        return qml.classical_shadow(range(QUBITS), seed=1)

    bits, bases = circuit()
    return bits, bases


def _thermoc(backend: str) -> Callable[[int], tuple[Any, Any]]:
    def take(shots: int) -> tuple[Any, Any]:
        import thermoc as tc

        chain = [tc.ir.gate("cx", q, q + 1) for q in range(QUBITS - 1)]
        ops = [
            [[tc.ir.gate("ry", q, angle=angle) for q, angle in enumerate(layer)], chain]
            for layer in ANGLES
        ]
        program = tc.shadow_program(tc.Program(QUBITS, ops))
        record = tc.run(program, backend, shots=shots, seed=1, workers=1)
        layer = record.settings["shadow"]
        return record.bits["shadow"], layer.table[layer.index]

    return take


SIDES = {"PennyLane": _pennylane, "direct": _thermoc("direct"), "qsim": _thermoc("qsim")}


def _side(name: str, shots: int) -> None:
    """Print the time after a warm-up, and each qubit's mean X, Y and Z as a check."""
    SIDES[name](10)
    start = time.process_time()
    bits, bases = SIDES[name](shots)
    seconds = time.process_time() - start
    means = [np.mean(3 * (1 - 2.0 * bits) * (bases == code), axis=0).tolist() for code in range(3)]
    print(json.dumps({"seconds": seconds, "means": means}))


def _beside_pennylane(shots: int) -> None:
    runs = {name: python(__file__, "--side", name, "--shots", shots) for name in SIDES}
    peer, rows = runs["PennyLane"], []
    for name, run in runs.items():
        seconds = run.output["seconds"]
        np.testing.assert_allclose(run.output["means"], peer.output["means"], atol=12 / shots**0.5)
        ratios = peer.output["seconds"] / seconds, peer.megabytes / run.megabytes
        rows.append([name, 1e3 * seconds, run.megabytes, *ratios])
    print(f"{shots:,} snapshots of {QUBITS} qubits, on one core\n")
    headers = ["", "CPU ms", "process peak MB", "times faster", "times less memory"]
    print(tabulate(rows, headers, floatfmt=",.1f"))


def _main_job(shots: int) -> None:
    job, rows = ["xxz:n=10", "--beta", "1", "--shots", str(shots), "--exact"], []
    for backend in ("direct", "qsim"):
        seconds, megabytes, found = shadows(*job, "--backend", backend)
        rows.append([backend, seconds, megabytes, found["states"], found["exact"]["max_error"]])
    print(f"\nthermoc shadows {' '.join(job)}, on all cores\n")
    headers = ["backend", "wall s", "largest process MB", "initial states", "largest error"]
    print(tabulate(rows, headers, floatfmt=["", ".1f", ".0f", "", ".3f"], intfmt=","))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=100_000)
    parser.add_argument("--side", choices=SIDES, help="measure one side, and print JSON")
    args = parser.parse_args()
    if args.side:
        _side(args.side, args.shots)
    else:
        warm_up()
        _beside_pennylane(args.shots)
        _main_job(args.shots)


if __name__ == "__main__":
    main()

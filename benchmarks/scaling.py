"""How `thermoc shadows` grows with ten times the shots, terms and observables, and with workers.

Each figure is for the whole command, from the start of Python to the printed estimates.
"""

from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

import numpy as np
from _process import shadows, warm_up
from tabulate import tabulate

import thermoc as tc

QUBITS = 10
MODEL = f"xxz:n={QUBITS}"


def _labels(count: int) -> list[str]:
    rng = np.random.default_rng(0)
    return [str(label) for label in rng.choice(tc.local_paulis(QUBITS, 4), count, replace=False)]


def _growth(shots: int, directory: Path) -> None:
    def hamiltonian(terms: int) -> list[object]:
        # The one-norm is the same at each size, so that the filter's degree is too.
        path = directory / f"terms{terms}.txt"
        tc.save_hamiltonian(tc.PauliSum([(10 / terms, label) for label in _labels(terms)]), path)
        return [path, "--shots", shots, "--degree", 12]

    def observables(count: int) -> list[object]:
        path = directory / f"observables{count}.txt"
        path.write_text("\n".join(_labels(count)))
        return [MODEL, "--shots", shots, "--observables", path]

    rows = []
    for name, size, job in (
        ("shots", shots, lambda count: [MODEL, "--shots", count]),
        ("terms", 600, hamiltonian),
        ("observables", 400, observables),
    ):
        usual, large = (
            shadows(*job(k * size), "--beta", 1, "--backend", "direct") for k in (1, 10)
        )
        rows.append([name, size, *usual[:2], None, None])
        growth = large.seconds / usual.seconds, large.megabytes / usual.megabytes
        rows.append([name, 10 * size, *large[:2], *growth])
    print(f"{QUBITS} qubits on direct, on all cores. Linear growth is a factor of 10.\n")
    headers = ["", "size", "wall s", "peak MB", "time factor", "memory factor"]
    print(tabulate(rows, headers, floatfmt=",.1f", intfmt=","))


def _workers(shots: int) -> None:
    one, two = (shadows(MODEL, "--beta", 1, "--shots", shots, "--workers", k) for k in (1, 2))
    assert one.output == two.output
    rows = [[k, *run[:2], one.seconds / run.seconds] for k, run in ((1, one), (2, two))]
    print(f"\n{MODEL} on qsim with {shots:,} shots; both give the same estimates\n")
    print(tabulate(rows, ["workers", "wall s", "largest process MB", "speed-up"], floatfmt=",.2f"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=100_000)
    shots = parser.parse_args().shots
    warm_up()
    with tempfile.TemporaryDirectory() as directory:
        _growth(shots, Path(directory))
    _workers(shots)


if __name__ == "__main__":
    main()

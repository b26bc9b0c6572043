"""The energy error of each measurement scheme on molecules' ground states, beside a greedy rule.

The errors are exact: they come from the covariances of the terms in the ground state. The greedy
rule is that of ShadowGrouping (arXiv:2301.03385). With --repeats, each scheme also runs from
bitstrings, to count how often its 95% interval holds the exact energy.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import stim
from scipy.sparse.linalg import eigsh
from tabulate import tabulate

import thermoc as tc
from thermoc_ir.stabilizers import group_bits

DATA = Path(__file__).parents[2] / "shared" / "data" / "hamiltonians"
FILES = [DATA / "symmer_H2_6-31G_JW.json", DATA / "symmer_LiH_STO-3G_JW.json"]


class Molecule:
    """A Hamiltonian's terms, and their covariances in its ground state."""

    def __init__(self, h: tc.PauliSum) -> None:
        self.h, self.n = h, h.num_qubits
        terms = [(c, dict(p)) for c, p in zip(h.coefficients, h.paulis, strict=True) if p]
        self.coefficients = np.array([c for c, _ in terms])
        self.letters = np.array([[p.get(q, "I") for q in range(self.n)] for _, p in terms])
        self.x, self.z = (np.isin(self.letters, list(pair)).astype(int) for pair in ("XY", "YZ"))
        energies, vectors = eigsh(h.to_sparse(), 1, which="SA", v0=np.cos(np.arange(1 << self.n)))
        self.energy, self.state = float(energies[0]), vectors[:, 0]
        labels = ("".join(row) for row in self.letters)
        moved = np.array([tc.PauliSum({label: 1}).to_sparse() @ self.state for label in labels])
        means = (moved @ self.state.conj()).real
        self.covariances = (moved.conj() @ moved.T).real - np.outer(means, means)

    def measured(self, setting: str) -> Any:
        """Which terms a Pauli basis, or a group of generators, measures."""
        if "," not in setting:
            return ((self.letters == list(setting)) | (self.letters == "I")).all(axis=1)
        x, z = np.hsplit(group_bits(setting.split(","))[:, :-1].astype(int), 2)
        return ((self.x @ z.T + self.z @ x.T) % 2 == 0).all(axis=1)

    def errors(self, settings: list[str]) -> tuple[float, float]:
        """The matched estimator's standard error in the ground state, and in the mixed state."""
        counts = Counter(settings)
        seen, repeats = np.array([self.measured(s) for s in counts]), np.array([*counts.values()])
        hits = repeats @ seen
        if not hits.all():
            return np.nan, np.nan
        weights = seen * self.coefficients / hits
        variance = repeats @ (weights @ self.covariances * weights).sum(axis=1)
        return np.sqrt(variance), np.sqrt(self.coefficients**2 @ (1 / hits))

    def greedy(self, shots: int) -> list[str]:
        """For each shot, take every term that still fits, in the order of what it gains."""
        hits, settings = np.zeros(len(self.letters)), []
        for _ in range(shots):
            gains = 1 / np.sqrt(np.maximum(hits, 1e-12)) - 1 / np.sqrt(hits + 1)
            basis = np.full(self.n, "I")
            waiting = self.letters[np.argsort(-abs(self.coefficients) * gains, kind="stable")]
            while len(waiting):
                basis = np.where(basis == "I", waiting[0], basis)
                fits = ((waiting == basis) | (waiting == "I") | (basis == "I")).all(axis=1)
                waiting = waiting[fits & ((waiting != "I") & (basis == "I")).any(axis=1)]
            settings.append("".join(basis).replace("I", "Z"))
            hits += self.measured(settings[-1])
        return settings

    def records(self, settings: list[str], repeats: int, seed: int) -> list[tc.Record]:
        """Runs of these settings on the ground state, sampled without thermoc's simulators."""
        rng, shots = np.random.default_rng(seed), len(settings)
        distinct, index = np.unique(settings, return_inverse=True)
        bits = np.zeros((repeats, shots, self.n), dtype=np.uint8)
        for row, setting in enumerate(distinct):
            chances = abs(self._rotated(_generators(setting))) ** 2
            size = (repeats, (index == row).sum(), 1)
            outcomes = rng.choice(len(chances), size, p=chances / chances.sum())
            bits[:, index == row] = outcomes >> np.arange(self.n)[::-1] & 1
        table = np.array([group_bits(_generators(setting)) for setting in distinct])
        layer = tc.ir.Settings("measurement", "groups", range(self.n), table, index)
        if "," not in settings[0]:
            table = np.array([["XYZ".index(letter) for letter in basis] for basis in distinct])
            layer = tc.ir.Settings("measurement", "fixed", range(self.n), table, index)
        groups, attempts = np.arange(shots), np.ones(shots, dtype=int)
        return [tc.Record({"shadow": run}, {"shadow": layer}, groups, attempts) for run in bits]

    def _rotated(self, generators: list[str]) -> Any:
        tableau = stim.Tableau.from_stabilizers([stim.PauliString(g) for g in generators])
        state = self.state.astype(complex).reshape((2,) * self.n)
        for step in tableau.inverse().to_circuit():
            for targets in step.target_groups():
                axes = [target.value for target in targets]
                unitary = stim.Tableau.from_named_gate(step.name).to_unitary_matrix(endian="big")
                state = np.moveaxis(state, axes, range(len(axes)))
                state = (unitary @ state.reshape(len(unitary), -1)).reshape(state.shape)
                state = np.moveaxis(state, range(len(axes)), axes)
        return state.ravel()


def _generators(setting: str) -> list[str]:
    if "," in setting:
        return setting.split(",")
    return ["I" * q + letter + "I" * (len(setting) - q - 1) for q, letter in enumerate(setting)]


def _gates(settings: list[str]) -> str:
    """The mean and the most two-qubit gates of a shot, all-to-all."""
    from thermoc.compiler.cliffords.circuits import measurement_circuit

    if "," not in settings[0]:
        return "0"
    circuits = {s: measurement_circuit(group_bits(s.split(",")))[0] for s in set(settings)}
    counts = [sum(bool(gate.controls) for gate in circuits[setting]) for setting in settings]
    return f"{np.mean(counts):.1f}, at most {max(counts)}"


def _schemes(molecule: Molecule, shots: int) -> dict[str, Callable[[], list[str]]]:
    h = molecule.h

    def after_a_pilot() -> list[str]:
        (pilot,) = molecule.records(tc.commuting_groups(h, shots, reference="mixed"), 1, seed=0)
        return tc.commuting_groups(h, shots, reference=pilot)

    return {
        "the greedy rule": lambda: molecule.greedy(shots),
        "derandomised_bases": lambda: tc.derandomised_bases(h, shots),
        "  reference='mixed'": lambda: tc.derandomised_bases(h, shots, reference="mixed"),
        "commuting_groups": lambda: tc.commuting_groups(h, shots),
        "  reference='mixed' ": lambda: tc.commuting_groups(h, shots, reference="mixed"),
        "  reference=pilot, of as many shots": after_a_pilot,
    }


def _report(path: Path, shots: int, repeats: int) -> None:
    molecule = Molecule(tc.load_hamiltonian(path, qubit_order="left"))
    rows: list[list[Any]] = []
    for name, choose in _schemes(molecule, shots).items():
        start = time.process_time()
        settings = choose()
        seconds = time.process_time() - start
        error, if_mixed = 1e3 * np.array(molecule.errors(settings))
        ratio = error / rows[0][1] if rows else 1.0
        rows.append([name, error, f"{ratio:.2f}", if_mixed, len(set(settings)), _gates(settings)])
        rows[-1].append(seconds)
        if repeats and not name.startswith(" "):
            found = [
                tc.estimate(run, molecule.h)[0] for run in molecule.records(settings, repeats, 1)
            ]
            covered = np.mean([e.interval[0] <= molecule.energy <= e.interval[1] for e in found])
            rows[-1] += [1e3 * np.mean([e.error for e in found]), f"{covered:.1%}"]
    print(f"\n{path.name}: {molecule.n} qubits, {len(molecule.h)} terms, {shots:,} shots\n")
    headers = ["", "error, mHa", "ratio", "if mixed", "circuits", "two-qubit gates", "CPU s"]
    headers += ["mean bar", "covered"] * bool(repeats)
    print(tabulate(rows, headers, floatfmt=".1f", disable_numparse=[2], preserve_whitespace=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=FILES)
    parser.add_argument("--shots", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    for path in args.files:
        if path.exists():
            _report(path, args.shots, args.repeats)
        else:
            print(f"{path.name} is not there. Name the Hamiltonian files to measure.")


if __name__ == "__main__":
    main()

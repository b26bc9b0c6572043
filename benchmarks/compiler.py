"""Two-qubit gates and compile time on H2-1, beside the best peer; then how the time grows.

Hamiltonian files given as arguments are measured too.
"""

import itertools
import sys
import time
import warnings
from pathlib import Path

from peer_compiler import peer_cost

import thermoc as tc
from thermoc.tables import text_table

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.compiler.hamiltonians import grid, random_sum, spin_model

XXZ = {"X": 0.5, "Y": 0.5, "Z": 0.75}
MODELS = ["xxz:n=4", "xxz:n=10", "tfim:n=10", "tfim:n=32", "ising:n=8", "ising:n=16", "xy:n=12"]
MODELS += ["heisenberg:n=20"]
MODELS += ["hubbard:rows=2,cols=2", "hubbard:rows=2,cols=3", "diagonal:n=10", "xyz:n=8,seed=1"]
SEQUENCE_TERMS = 300  # above this the peer is too slow for a sequence, so one block is compared


def cases():
    yield from ((spec, tc.models.parse(spec)) for spec in MODELS)
    yield "XXZ ladder, 2 x 5", spin_model(grid(2, 5), XXZ)
    yield "XXZ grid, 4 x 4", spin_model(grid(4, 4), XXZ)
    yield "Ising grid in a field, 4 x 4", spin_model(grid(4, 4), {"Z": 1}, field=0.7)
    yield "Ising grid in a field, 5 x 5", spin_model(grid(5, 5), {"Z": 1}, field=0.7)
    near = [(a, b) for a, b in itertools.combinations(range(10), 2) if b - a <= 2]
    yield "J1-J2 chain, 10", spin_model(near, XXZ, strength=lambda a, b: 1 / (b - a))
    pairs = list(itertools.combinations(range(10), 2))
    yield "1/r^2 Ising in a field, 10", spin_model(pairs, {"Z": 1}, 0.7, lambda a, b: (b - a) ** -2)
    yield "random, 40 terms on 8", random_sum(8, 40, seed=1)
    yield "random, 128 terms on 12", random_sum(12, 128, seed=2)
    yield "random, 64 of weight 3 on 20", random_sum(20, 64, seed=3, weight=3)
    yield from ((Path(path).name, tc.load_hamiltonian(path)) for path in sys.argv[1:])


def ours(h, degree, target="H2-1"):
    """The cost and the CPU seconds, planning of the filter included."""
    started = time.process_time()
    part = "block" if degree is None else "filter"
    cost = tc.compile(tc.thermal_shadow_program(h, 1.0, part=part, degree=degree), target).cost
    return cost, time.process_time() - started


def main():
    warnings.simplefilter("ignore")
    for cost in (ours, peer_cost):  # imports
        cost(tc.models.xxz(3), 3)
    rows = []
    for name, h in cases():
        degree = 8 if len(h) <= SEQUENCE_TERMS else None
        (cost, seconds), (qubits, gates, slow) = ours(h, degree), peer_cost(h, degree)
        counts = [cost.two_qubit_gates, gates, f"{cost.two_qubit_gates / gates:.2f}"]
        times = [f"{seconds:.2f}", f"{slow:.1f}"]
        rows.append([name + ", one block" * (degree is None), *counts, cost.qubits, qubits, *times])
    headers = ["degree 8", "gates", "peer", "ratio", "qubits", "peer", "seconds", "peer"]
    print(text_table(headers, rows), end="\n\n")

    growth = [(10, degree) for degree in (8, 128, 512)] + [(n, 8) for n in (30, 100, 300, 1000)]
    rows = []
    for n, degree in growth:
        cost, seconds = ours(tc.models.xxz(n), degree, "cx-all")
        rows.append([f"xxz:n={n}", degree, cost.two_qubit_gates, f"{seconds:.2f}"])
    print(text_table(["on cx-all", "degree", "gates", "seconds"], rows))


if __name__ == "__main__":
    main()

"""Figures 2, A1 and A2 of arXiv:2206.05302: how well thermal pure states stand for Gibbs states."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import thermoc as tc


def random_state(n: int, seed: int) -> tc.Program:
    return tc.Program(n, [tc.ir.random_clifford(range(n), seed)])


def expectations(labels: list[str], columns: np.ndarray) -> np.ndarray:
    """<v|P|v> for each label and each column v, which need not be normalised."""
    n = len(columns).bit_length() - 1
    paulis = (tc.PauliSum({label: 1}, n).to_sparse() for label in labels)
    return np.array([(columns.conj() * (pauli @ columns)).real.sum(axis=0) for pauli in paulis])


def error_by_degree(axes: Axes, h: tc.PauliSum, degrees: list[int]) -> None:
    labels, start = tc.local_paulis(h.num_qubits), random_state(h.num_qubits, 1)
    for beta in (0.1, 0.5, 1, 2):
        plans = [tc.thermal_filter(h, beta, degree=degree, error=1e-5) for degree in degrees]
        ideal = tc.exact_gibbs(h, beta / 2).density_matrix @ tc.ir.state_vector(start)
        states = np.array([*(tc.ir.state_vector(start.then(p.sequence)) for p in plans), ideal]).T
        *values, pure = expectations(labels, states / np.linalg.norm(states, axis=0)).T
        gibbs = tc.exact_gibbs(h, beta).expectations(labels)
        (line,) = axes.semilogy(degrees, abs(values - gibbs).max(axis=1), "o-", label=f"β = {beta}")
        axes.semilogy(degrees, abs(values - pure).max(axis=1), "--", color=line.get_color())
    axes.set(xlabel="degree", ylim=(1e-5, 2))
    axes.set_title("One state, against the Gibbs state (solid)\nand the exact pure state (dashed)")


def error_by_shots(axes: Axes, h: tc.PauliSum, counts: list[int]) -> None:
    labels = tc.local_paulis(h.num_qubits)
    exact = tc.exact_gibbs(h, 1).expectations(labels)
    sources = {
        "Gibbs state (pooled, filter error 1e-6)": ({"error": 1e-6}, None),
        "one pure state, filter error 1e-6": ({"error": 1e-6}, 1),
        "one pure state, degree 32": ({"degree": 32}, 1),
    }
    for name, (options, states) in sources.items():
        program = tc.thermal_shadow_program(h, 1, **options)
        records = (tc.run(program, "direct", shots=s, states=states, seed=s) for s in counts)
        errors = [np.abs(tc.estimate(r, labels).values_array - exact).max() for r in records]
        axes.loglog(counts, errors, "o-", label=name)
    axes.set(title="Shadows at β = 1", xlabel="shadows")


def accuracy(quick: bool) -> Figure:
    h = tc.models.xxz(4 if quick else 10)
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    error_by_degree(left, h, [2, 8] if quick else [1, 2, 3, 4, 6, 8, 12, 16, 24, 32])
    error_by_shots(right, h, [300, 1000] if quick else [300, 1000, 3000, 10_000, 30_000, 100_000])
    figure.suptitle(f"XXZ chain of {h.num_qubits} spins, all Paulis on one and two qubits")
    for axes in (left, right):
        axes.set_ylabel("largest error")
        axes.legend(fontsize=8)
    return figure


def ring(n: int) -> tc.PauliSum:
    return tc.models.xxz(n, delta=0.7, periodic=True)


def purities(quick: bool) -> Figure:
    sizes, betas = range(3, 6 if quick else 11), (0.1, 0.5, 1, 2)
    figure = Figure(figsize=(10, 4), layout="constrained")
    models = {"XXZ ring": ring, "Random XYZ model, all to all": lambda n: tc.models.xyz(n, seed=n)}
    for axes, (title, model) in zip(figure.subplots(1, 2), models.items(), strict=True):
        logs = [
            [tc.exact_gibbs(h, 2 * b).log_z - 2 * tc.exact_gibbs(h, b).log_z for b in betas]
            for h in map(model, sizes)
        ]
        axes.semilogy(sizes, np.exp(logs), "o-", label=[f"β = {beta:g}" for beta in betas])
        axes.set(title=title, xlabel="qubits", ylabel="purity of the Gibbs state")
        axes.legend()
    return figure


def batch_errors(n: int, batches: tuple[int, ...], total: int) -> np.ndarray:
    """Mean errors per batch size: with equal weights, and pooled by acceptance."""
    labels, h = list(tc.BoltzmannMachine(n).terms), ring(n)
    starts = np.array([tc.ir.state_vector(random_state(n, seed)) for seed in range(total)]).T
    states = tc.exact_gibbs(h, 0.5).density_matrix @ starts
    values, weights = expectations(labels, states), (np.abs(states) ** 2).sum(axis=0)
    exact = tc.exact_gibbs(h, 1).expectations(labels)[:, None]
    errors = []
    for size in batches:
        sums, norms = values.reshape(len(labels), -1, size), weights.reshape(-1, size)
        means = (sums / norms).mean(axis=2), sums.sum(axis=2) / norms.sum(axis=1)
        errors.append([np.abs(mean - exact).mean() for mean in means])
    return np.array(errors)


def ensembles(quick: bool) -> Figure:
    sizes, batches = range(3, 5 if quick else 11), (1, 5, 10, 100)
    errors = np.array([batch_errors(n, batches, 100 if quick else 300) for n in sizes])
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for size, column in zip(batches, errors.transpose(1, 2, 0), strict=True):
        (line,) = axes.semilogy(sizes, column[0], "o-", label=f"batch of {size}")
        axes.semilogy(sizes, column[1], "--", color=line.get_color())
    axes.set(xlabel="qubits", ylabel="mean error")
    axes.set_title("XXZ ring at β = 1: equal weights (solid) and pooled (dashed)")
    figure.legend(loc="outside right center")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figures go")
    parser.add_argument("--quick", action="store_true", help="a smaller run, in seconds")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    # Too low a degree and a single state both draw warnings, and both are the subject here.
    warnings.simplefilter("ignore", UserWarning)
    for number, draw in (("2", accuracy), ("A1", purities), ("A2", ensembles)):
        path = args.out / f"thermal_pure_states_{number}.png"
        draw(args.quick).savefig(path, dpi=150)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()

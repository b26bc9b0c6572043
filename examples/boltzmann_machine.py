"""Figures 3 and 4 of arXiv:2206.05302: a Boltzmann machine learns a Gibbs state and bitstrings."""

import argparse
import csv
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import thermoc as tc


def train(target: object, methods: dict[str, dict], **options: object) -> dict:
    """One run per method, by plain gradient descent as in the paper."""
    shared = {"optimiser": "descent", "backend": "direct", "seed": 1, "progress": True, **options}
    runs = {name: tc.train_boltzmann(target, **own, **shared) for name, own in methods.items()}
    for name, run in runs.items():
        print(f"{name}: relative entropy {run.relative_entropy:.4f}, max error {run.max_error:.4f}")
    return runs


def learning_curves(runs: dict, panels: int) -> Figure:
    figure = Figure(figsize=(4.8 * panels, 4), layout="constrained")
    entropy, errors, *_ = figure.subplots(1, panels)
    for name, run in runs.items():
        (line,) = entropy.semilogy(run.history["relative_entropy"], label=name)
        errors.semilogy(run.history["max_error"], color=line.get_color())
        errors.semilogy(run.history["mean_error"], "--", color=line.get_color())
    entropy.set(xlabel="step", ylabel="relative entropy")
    errors.set(xlabel="step", ylabel="largest (solid) and mean (dashed) error")
    entropy.legend()
    return figure


def quantum_data(n: int, steps: int) -> Figure:
    methods = {
        "exact": {},
        "one thermal pure state": {"gradient": "pure", "states": 1},
        "5,000 thermal shadows": {"shots": 5000},
    }
    figure = learning_curves(train(tc.models.xxz(n), methods, steps=steps, rate=0.1), 2)
    figure.suptitle(f"Learning the Gibbs state of an XXZ chain of {n} spins")
    return figure


def classical_data(counts: dict[str, int], title: str, steps: int) -> Figure:
    methods = {"exact": {}, "10,000 thermal shadows": {"shots": 10_000}}
    runs = train(counts, methods, steps=steps, rate=0.2, qubit_order="left")
    n = len(next(iter(counts)))
    keys = [f"{index:0{n}b}" for index in range(min(20, 2**n))]
    bars = {"data": [counts.get(key, 0) / sum(counts.values()) for key in keys]}
    for name, run in runs.items():
        state = tc.exact_gibbs(run.machine.hamiltonian, 1).density_matrix
        bars[name] = state.diagonal().real[: len(keys)]
    figure = learning_curves(runs, 3)
    axes, places = figure.axes[2], np.arange(len(keys))
    for shift, (name, heights) in enumerate(bars.items(), -1):
        axes.bar(places + 0.28 * shift, heights, 0.28, label=name, color=f"C{shift % 3}", log=True)
    axes.set_xticks(places, keys, rotation=90, fontsize=7)
    axes.set_ylabel("probability")
    axes.legend()
    figure.suptitle(f"Learning {title}")
    return figure


def synthetic_spikes(n: int) -> dict[str, int]:
    """Cells that fire more often while a hidden stimulus is on."""
    rng = np.random.default_rng(0)
    rates = np.where(rng.random((200_000, 1)) < 0.2, 0.25, 0.04) * rng.uniform(0.6, 1.4, n)
    indices = (rng.random(rates.shape) < rates) @ (1 << np.arange(n))
    return {f"{index:0{n}b}": int(count) for index, count in enumerate(np.bincount(indices))}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data",
        nargs="?",
        type=Path,
        help="a CSV file with the columns bitstring and count, on up to 8 bits, such as the "
        "paper's retina recording (default: synthetic spikes)",
    )
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figures go")
    parser.add_argument("--quick", action="store_true", help="a smaller run, in seconds")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    n, steps = (3, 10) if args.quick else (8, 300)
    counts, title = synthetic_spikes(n), "synthetic spikes"
    if args.data:
        rows = csv.DictReader(args.data.read_text().splitlines())
        counts, title = {row["bitstring"]: int(row["count"]) for row in rows}, args.data.name
    figures = {3: quantum_data(n, steps // 2), 4: classical_data(counts, title, steps)}
    for number, figure in figures.items():
        path = args.out / f"boltzmann_machine_{number}.png"
        figure.savefig(path, dpi=150)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()

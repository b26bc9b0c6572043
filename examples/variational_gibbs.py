"""Figures 4, 5 and 7 of arXiv:2005.08797: Gibbs states of spin rings with one ancilla."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import thermoc as tc


def train(h: tc.PauliSum, beta: float, ansatz: tc.Program, steps: int, starts: int):
    """As in the paper: order 2, from uniform angles, at beta itself. The lowest loss is kept."""
    draws = np.random.default_rng(1).uniform(0, 2 * np.pi, (starts, len(ansatz.parameters)))
    runs = [tc.train_gibbs(h, beta, ansatz=ansatz, initial=x, steps=steps, rate=0.3) for x in draws]
    return min(runs, key=lambda run: run.loss.value)


def curves(axes: Axes, title: str, runs: list) -> None:
    for run in runs:
        (line,) = axes.plot(run.history["fidelity"], label=f"β = {run.beta:g}")
        axes.axhline(run.rank_ceiling, color=line.get_color(), linestyle=":", linewidth=1)
    axes.set(title=title, xlabel="step", ylim=(0.5, 1.01))
    axes.set_ylabel("root fidelity (dotted: rank ceiling)")
    axes.legend(loc="lower right")
    print(f"{title}:", ", ".join(f"{run.fidelity:.4f} at beta {run.beta:g}" for run in runs))


def ising_curves(quick: bool) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, kind in zip(figure.subplots(1, 2), ("chain", "single"), strict=True):
        ansatz = tc.gibbs_ansatz(5, kind)
        betas = [2] if quick else [1.2, 1.5, 2, 4]
        runs = [train(tc.models.ising(5), beta, ansatz, 80, 4) for beta in betas]
        curves(axes, f"Ising ring of 5, {kind} ansatz", runs)
    return figure


def ising_lengths(quick: bool) -> Figure:
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    lengths = [5, 6] if quick else [5, 6, 7, 8, 9]
    for beta in [2] if quick else [1.2, 1.5, 2, 2.5]:
        runs = [
            train(tc.models.ising(n), beta, tc.gibbs_ansatz(n, "chain"), 200, 3) for n in lengths
        ]
        (line,) = axes.semilogy(lengths, [1 - r.fidelity for r in runs], "o", label=f"β = {beta:g}")
        axes.semilogy(lengths, [1 - r.rank_ceiling for r in runs], ":", color=line.get_color())
    axes.set(title="Ising rings, chain ansatz", xlabel="spins", xticks=lengths)
    axes.set_ylabel("1 - root fidelity (dotted: rank ceiling)")
    figure.legend(loc="outside right center")
    return figure


def xy_curves(quick: bool) -> Figure:
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    for axes, layers in zip(figure.subplots(2, 2).flat, (3, 4, 5, 6), strict=True):
        # Uncooled, most starts end at one of the two ground states, with a fidelity of 0.71.
        options = {"ansatz": "layered", "layers": layers, "restarts": 2 if quick else 32, "seed": 1}
        betas = [2] if quick else [1.5, 2, 4]
        runs = [tc.train_gibbs(tc.models.xy(5), beta, **options) for beta in betas]
        curves(axes, f"XY ring of 5, {layers} layers, leading restart", runs)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figures go")
    parser.add_argument("--quick", action="store_true", help="a smaller run, in seconds")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "The .* is a limit")  # the figures show these
    args.out.mkdir(parents=True, exist_ok=True)
    for number, draw in ((4, ising_curves), (5, ising_lengths), (7, xy_curves)):
        path = args.out / f"variational_gibbs_{number}.png"
        draw(args.quick).savefig(path, dpi=150)
        print(f"Wrote {path}")


if __name__ == "__main__":
    main()

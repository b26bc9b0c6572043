"""Figures 5 to 8 of the Clifford-sampling paper on partition functions, with both methods."""

import argparse
import math
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import thermoc as tc

BETAS = (2, 3, 4)
SHOTS = 1000
# ln Z from diagonalising each particle-number sector, which takes minutes.
HUBBARD_2_BY_4 = {2: 18.972930, 3: 26.199703, 4: 33.765131}


def exact_diagonal(n: int, beta: float) -> float:
    """A bitstring with k ones has the energy k (k + 1) / 2."""
    return math.log(sum(math.comb(n, k) * math.exp(-beta * k * (k + 1) / 2) for k in range(n + 1)))


def exact_tfim(n: int, beta: float) -> float:
    """Free fermions, for an even ring at the critical field."""
    odd, even = (2 * beta * np.sin(np.pi * (np.arange(n) + shift) / n) for shift in (0.5, 0))
    parts = (np.cosh(odd), np.sinh(odd), np.cosh(even))
    return math.log(sum(np.prod(2 * part) for part in parts) / 2)


def hubbard(n: int) -> tc.PauliSum:
    return tc.models.hubbard(2, n // 4) if n % 4 == 0 else tc.models.hubbard(1, n // 2)


def exact_hubbard(n: int, beta: float) -> float:
    return HUBBARD_2_BY_4[beta] if n == 16 else tc.exact_gibbs(hubbard(n), beta).log_z


def overlaps(n: int, pairs: int) -> Figure:
    """Figure 5: the overlap of two variational Gibbs states, against that of the true ones."""
    betas = np.random.default_rng(0).uniform(0, 2, (pairs, 2))
    result = tc.partition_function(tc.models.diagonal(n), betas.ravel(), method="pfcs")
    seeds = iter(range(6 * pairs))

    def run(program: tc.Program, shots: int) -> tc.Record:
        return tc.run(program, "direct", shots=shots, seed=next(seeds))

    figure = Figure(figsize=(9.6, 4), layout="constrained")
    for axes, shots in zip(figure.subplots(1, 2, sharey=True), (100, SHOTS), strict=True):
        errors = []
        for a, b in betas:
            log_z = [exact_diagonal(n, beta) for beta in (a, (a + b) / 2, b)]
            exact = math.exp(2 * log_z[1] - log_z[0] - log_z[2])
            states = (result.at(a).state, result.at(b).state)
            shadows = tc.overlap(*(run(tc.shadow_program(s, "clifford"), shots) for s in states))
            test = run(tc.Program(0, [tc.ir.OverlapTest("uncompute", states)]), shots)
            errors.append([shadows.value - exact, tc.measured_overlap(test).value - exact])
        names = ("Clifford shadows, all pairs", "compute-uncompute")
        for name, values in zip(names, np.abs(errors).T, strict=True):
            axes.semilogy(range(1, pairs + 1), values, "o", label=f"{name}: {values.mean():.2g}")
            print(f"Overlap from {shots:,} shots by {name}: mean error {values.mean():.2g}")
        axes.set(xlabel="pair of temperatures", title=f"{shots:,} shots", ylim=(1e-4, 100))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend(title="mean error", loc="upper center", bbox_to_anchor=(0.5, -0.18))
    figure.axes[0].set_ylabel("error of the overlap")
    figure.suptitle(f"Overlaps of Gibbs states of the diagonal model on {n} qubits")
    return figure


def relative_errors(title: str, model, exact, sizes: dict[str, tuple[int, ...]]) -> Figure:
    """Figures 6 to 8. As in the paper, shots take no part in the variational evolution."""
    figure = Figure(figsize=(9.6, 4), layout="constrained")
    for axes, shots in zip(figure.subplots(1, 2, sharey=True), (None, SHOTS), strict=True):
        for method, style, options in (
            ("filter", "o-", {"objective": "depth", "precision": 0.02}),
            ("pfcs", "s--", {"exact_evolution": True}),
        ):
            options |= {"method": method, "shots": shots, "progress": True}
            # Measuring the powers of H takes so many circuits that the largest size is left out.
            chosen = sizes[method][:-1] if method == "pfcs" and shots else sizes[method]
            results = {n: tc.partition_function(model(n), BETAS, seed=n, **options) for n in chosen}
            for colour, beta in enumerate(BETAS):
                gaps = [r.at(beta).log_z.value - exact(n, beta) for n, r in results.items()]
                errors, label = np.abs(np.expm1(gaps)), f"{method}, beta = {beta}"
                axes.plot(chosen, errors, style, color=f"C{colour}", label=label)
                print(f"{title}, {label}, shots {shots}: at most {errors.max():.1%}")
            if method == "filter":  # the error of ln Z is the relative error of Z
                spread = [result.log_z.error for result in results.values()]
                label = f"filter's standard\nerror at beta = {BETAS[-1]}"
                axes.fill_between(chosen, spread, color="0.9", label=label)
        axes.set(xlabel="qubits", title=f"{shots:,} shots" if shots else "exact expectations")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.axes[0].set_ylabel("relative error of Z")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(title)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"))
    parser.add_argument("--quick", action="store_true", help="small sizes, in seconds")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    warnings.filterwarnings("ignore", "The ansatz is failing")  # the figures show by how much

    first = overlaps(3, 4) if args.quick else overlaps(10, 20)
    first.savefig(args.out / "partition_figure_5.png", dpi=150)
    for number, title, model, exact, large, small in (
        (
            6,
            "Diagonal model",
            tc.models.diagonal,
            exact_diagonal,
            (10, 12, 14, 16),
            (4, 6, 8, 10, 12),
        ),
        (7, "Transverse-field Ising ring", tc.models.tfim, exact_tfim, (10, 12, 14, 16), (4, 6, 8)),
        (8, "Hubbard model", hubbard, exact_hubbard, (4, 8, 12, 16), (2, 4, 8)),
    ):
        sizes = {"filter": (4,), "pfcs": (2, 4)} if args.quick else {"filter": large, "pfcs": small}
        figure = relative_errors(title, model, exact, sizes)
        figure.savefig(args.out / f"partition_figure_{number}.png", dpi=150)


if __name__ == "__main__":
    main()

"""The magnetic susceptibility of a Heisenberg chain in a field, with error bars.

H conserves the magnetisation M, so the susceptibility is beta (<M^2> - <M>^2). Both means come from
the same shots, and arithmetic on their estimates keeps the covariance between them.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import thermoc as tc


def dense_susceptibility(h: tc.PauliSum, m: tc.PauliSum, beta: float) -> float:
    """The response of <M> to a small field, from dense matrices."""

    def mean(field: float) -> float:
        energies, states = np.linalg.eigh((h - field * m).to_sparse().toarray())
        weights = np.exp(-beta * (energies - energies[0]))
        return float(
            weights @ (states.conj().T @ m.to_sparse() @ states).diagonal().real / sum(weights)
        )

    return (mean(1e-4) - mean(-1e-4)) / 2e-4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figure goes")
    parser.add_argument("--quick", action="store_true", help="a smaller run, in seconds")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    n, shots, points = (4, 5_000, 4) if args.quick else (6, 20_000, 10)
    m = tc.PauliSum({f"Z{q}": 0.5 for q in range(n)})
    h = 0.25 * tc.models.heisenberg(n) - 0.3 * m
    temperatures = np.geomspace(0.15, 4, points)
    sweep = tc.thermal_sweep(
        h,
        1 / temperatures,
        "direct",
        shots=shots,
        observables={"M": m, "M2": m**2},
        # Half of the shots read every spin along the field, and the rest serve the thermodynamics.
        bases=[b for basis in tc.derandomised_bases(h**2, 100) for b in (basis, "Z" * n)],
        error=0.002,
        seed=1,
    )
    pairs = zip(sweep.betas, sweep.quantities, strict=True)
    found = [beta * (point["M2"] - point["M"] ** 2) for beta, point in pairs]

    print("temperature   susceptibility   exact")
    for temperature, estimate in zip(temperatures, found, strict=True):
        exact = dense_susceptibility(h, m, 1 / temperature)
        print(f"{temperature:11.3f}  {estimate:>15}  {exact:6.3f}")
        if abs(estimate.value - exact) > 4 * estimate.error:
            raise SystemExit("The estimate is over four errors from the dense value.")

    figure = Figure(figsize=(5.5, 4), layout="constrained")
    axes, grid = figure.subplots(), np.geomspace(temperatures[0], temperatures[-1], 60)
    axes.plot(grid, [dense_susceptibility(h, m, 1 / t) for t in grid], "0.4", lw=1, label="exact")
    values, errors = [e.value for e in found], [1.96 * e.error for e in found]
    axes.errorbar(temperatures, values, errors, fmt="o", ms=4, label="shadows, 95%")
    axes.set(xscale="log", xlabel="temperature", ylabel="susceptibility")
    axes.set_title(f"Heisenberg chain of {n} spins, {shots:,} shots per point")
    axes.set_xticks([0.2, 0.5, 1, 2], ["0.2", "0.5", "1", "2"])
    axes.minorticks_off()
    axes.legend(frameon=False)
    figure.savefig(args.out / "susceptibility.png", dpi=150)
    print(f"Wrote {args.out / 'susceptibility.png'}")


if __name__ == "__main__":
    main()

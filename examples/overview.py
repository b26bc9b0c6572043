"""The README's picture: a temperature curve, depth across devices, and a rehearsed ion-trap job."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import thermoc as tc

TARGETS = ["H2-1", "cx-all", "cz-grid", "cz-heavy-hex"]


def temperature_curve(axes: Axes, h: tc.PauliSum) -> None:
    temperatures = np.geomspace(0.5, 8, 7)
    sweep = tc.thermal_sweep(h, 1 / temperatures, "direct", shots=2000, seed=1)
    fine = np.geomspace(0.45, 9, 25)
    axes.plot(fine, [tc.exact_gibbs(h, 1 / t).energy for t in fine], color="black", label="exact")
    axes.errorbar(temperatures, *sweep.series("energy"), fmt="o", ms=4, label="2,000 shots each")
    axes.set(title="Estimate, with error bars", xlabel="temperature", ylabel="energy", xscale="log")
    axes.set_xticks([0.5, 1, 2, 4, 8], ["0.5", "1", "2", "4", "8"])
    axes.minorticks_off()


def depths(axes: Axes, h: tc.PauliSum) -> None:
    program = tc.thermal_shadow_program(h, 1.0)
    for shift, minimise in ((-0.2, "gates"), (0.2, "depth")):
        costs = [tc.compile(program, target, minimise=minimise).cost for target in TARGETS]
        values = [cost.two_qubit_depth for cost in costs]
        bars = axes.barh(np.arange(len(TARGETS)) + shift, values, 0.4, label=f"least {minimise}")
        labels = [f"{cost.two_qubit_depth:,} ({cost.qubits} qubits)" for cost in costs]
        axes.bar_label(bars, labels, padding=3, fontsize=8)
    axes.set_yticks(range(len(TARGETS)), TARGETS)
    axes.set(title="Compare devices", xlabel="two-qubit depth of the filter at beta = 1")
    axes.margins(x=0.5)
    axes.invert_yaxis()


def rehearsal(axes: Axes, h: tc.PauliSum) -> None:
    program = tc.thermal_shadow_program(h, 1.0, prepare="sequential", seed=1)
    record = tc.run(program, "direct", shots=200_000, noise="H2-1", mitigate="zne", seed=1)
    axes.axhline(tc.exact_gibbs(h, 1.0).energy, color="black", label="exact")
    energies = [tc.estimate(part, h)[0] for part in (record.unmitigated, record)]
    values, errors = [e.value for e in energies], [e.error for e in energies]
    axes.errorbar(["raw", "mitigated"], values, errors, fmt="o", ms=4, label="200,000 shots")
    axes.set(title="Rehearse an ion-trap job", ylabel="energy at beta = 1", xlim=(-0.6, 1.6))
    axes.set_xlabel("a trained circuit under H2-1's simulated noise")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spins", type=int, default=8, help="the length of the XXZ chain")
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figure goes")
    args = parser.parse_args()
    figure = Figure(figsize=(12, 3.4), layout="constrained")
    for axes, draw in zip(
        figure.subplots(1, 3), (temperature_curve, depths, rehearsal), strict=True
    ):
        draw(axes, tc.models.xxz(args.spins))
        axes.legend(frameon=False, fontsize=9)
    args.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(args.out / "overview.png", dpi=130)
    print(f"wrote {args.out / 'overview.png'}")


if __name__ == "__main__":
    main()

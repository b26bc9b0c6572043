"""Price xxz:n=4 at beta = 0.5 for H2-1, and rehearse its one circuit without and with noise."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import thermoc as tc

BETA = 0.5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figure goes")
    parser.add_argument("--quick", action="store_true", help="a smaller run, in seconds")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    h = tc.models.xxz(2 if args.quick else 4)
    shots = 300 if args.quick else 1500
    compiled = tc.compile(tc.thermal_shadow_program(h, BETA), "H2-1")
    print(tc.plan(compiled, "nexus:H2-1", shots=shots, seed=args.seed))

    gibbs = tc.exact_gibbs(h, BETA)
    paulis = tc.local_paulis(h.num_qubits)
    exact = gibbs.expectations(paulis)
    print(f"\nexact: energy {gibbs.energy:.4f}, ln Z {gibbs.log_z:.4f}")

    # The emulator runs the very circuit; qsim is quick enough to resolve the bias from noise.
    rehearsals = [("H2-1LE", None, shots), ("H2-1LE", "H2-1", shots), ("qsim", "H2-1", 20 * shots)]
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for number, (axes, (backend, noise, count)) in enumerate(zip(panels, rehearsals, strict=True)):
        seed = 3 * args.seed + number
        record = tc.run(compiled, backend, shots=count, noise=noise, seed=seed, progress=True)
        found = tc.estimate(record, paulis)
        misses = np.abs(found.values_array - exact)
        title = f"{backend}, {f'noise of {noise}' if noise else 'no noise'}, {count:,} shots"
        print(
            f"\n{title}\n  acceptance {record.shots / record.total_attempts:.4f}, energy "
            f"{tc.estimate(record, [h])[0]}, ln Z {tc.log_partition(record)}\n  {len(paulis)} "
            f"Paulis: largest error {misses.max():.3f}, largest in standard errors "
            f"{(misses / found.errors_array).max():.1f}, "
            f"{(misses < 1.96 * found.errors_array).sum()} within their 95% intervals"
        )
        axes.axline((0, 0), slope=1, color="grey", linewidth=1)
        axes.errorbar(exact, found.values_array, found.errors_array, fmt="o", markersize=3)
        axes.set(title=title, xlabel="exact value")
    panels[0].set(ylabel="estimate")
    figure.suptitle(f"One- and two-qubit Paulis of a {h.num_qubits}-spin XXZ chain, beta = {BETA}")
    figure.savefig(args.out / "hardware_rehearsal.png", dpi=150)
    print(f"\nWrote {args.out / 'hardware_rehearsal.png'}")


if __name__ == "__main__":
    main()

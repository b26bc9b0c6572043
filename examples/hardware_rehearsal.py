"""Price a trained state of xxz:n=10 at beta = 1 for H2-1, and rehearse it with that noise."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import thermoc as tc

BETA = 1.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figure goes")
    parser.add_argument("--quick", action="store_true", help="a smaller run, in seconds")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    h = tc.models.xxz(3 if args.quick else 10)
    shots = 300 if args.quick else 1500
    program = tc.thermal_shadow_program(h, BETA, prepare="sequential", seed=args.seed)
    compiled = tc.compile(program, "H2-1")
    print(tc.plan(compiled, "nexus:H2-1", shots=shots, seed=args.seed))

    gibbs = tc.exact_gibbs(h, BETA)
    paulis = tc.local_paulis(h.num_qubits)
    exact = gibbs.expectations(paulis)
    print(f"\nexact: energy {gibbs.energy:.4f}")

    # The emulator runs the very circuit; direct is quick enough to resolve the bias from noise.
    rehearsals = [
        ("H2-1LE", None, shots),
        ("direct", None, 40 * shots),
        ("direct", "zne", 40 * shots),
    ]
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    for number, (axes, (backend, how, count)) in enumerate(zip(panels, rehearsals, strict=True)):
        seed = 3 * args.seed + number
        record = tc.run(compiled, backend, shots=count, noise="H2-1", mitigate=how, seed=seed)
        found = tc.estimate(record, paulis)
        misses = np.abs(found.values_array - exact)
        title = f"{backend}, {'mitigated' if how else 'raw'}, {count:,} shots"
        print(
            f"\n{title}\n  energy {tc.estimate(record, [h])[0]}\n  {len(paulis)} "
            f"Paulis: largest error {misses.max():.3f}, largest in standard errors "
            f"{(misses / found.errors_array).max():.1f}, "
            f"{(misses < 1.96 * found.errors_array).sum()} within their 95% intervals"
        )
        axes.axline((0, 0), slope=1, color="grey", linewidth=1)
        axes.errorbar(exact, found.values_array, found.errors_array, fmt="o", markersize=3)
        axes.set(title=title, xlabel="exact value")
    panels[0].set(ylabel="estimate")
    figure.suptitle(
        f"Paulis of a {h.num_qubits}-spin XXZ chain at beta = {BETA}, with H2-1's noise"
    )
    figure.savefig(args.out / "hardware_rehearsal.png", dpi=150)
    print(f"\nWrote {args.out / 'hardware_rehearsal.png'}")


if __name__ == "__main__":
    main()

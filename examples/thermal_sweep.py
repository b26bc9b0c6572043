"""Energy, free energy, entropy and heat capacity of an XXZ chain, from thermal shadows."""

import argparse
from pathlib import Path

import thermoc as tc


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figure goes")
    parser.add_argument("--quick", action="store_true", help="a smaller run, in seconds")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    h = tc.models.xxz(4 if args.quick else 6)
    betas = [0, 0.5, 1] if args.quick else [0, 0.2, 0.4, 0.6, 0.8, 1, 1.25, 1.5, 2, 2.5]
    # The heat capacity needs the terms of H^2, and bases chosen for them beat random ones.
    bases = tc.derandomised_bases([h, h @ h], 500)
    shots = 5_000 if args.quick else 200_000
    sweep = tc.thermal_sweep(
        h, betas, "direct", shots=shots, error=0.001, bases=bases, seed=1, progress=True
    )
    print(sweep)
    figure = sweep.plot(exact=True)
    figure.suptitle(f"XXZ chain of {h.num_qubits} spins, {shots:,} shots per point")
    figure.savefig(args.out / "thermal_sweep.png", dpi=150)
    print(f"Wrote {args.out / 'thermal_sweep.png'}")


if __name__ == "__main__":
    main()

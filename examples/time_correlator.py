"""A finite-temperature time correlator of the XXZ chain, planned for H2-1 and rehearsed with noise.

C(t) = Tr(rho Z(t) Z) on the middle spin, from a sequential Gibbs state and a Trotter evolution.
A Hadamard test controls only the two Z gates. Nothing is sent to a device.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import thermoc as tc
from thermoc import ir

BETA = 1.0
TIMES = (0.25, 0.5, 0.75, 1.0, 1.5, 2.0)
TROTTER_STEP = 0.25


def correlator(state: tc.Program, h: tc.PauliSum, site: int, time: float) -> tc.Program:
    # For a local observable, far fewer steps do than a bound on the norm would ask for.
    evolve = ir.Evolve(h, time, num_steps=round(time / TROTTER_STEP))
    z = ir.gate("z", site)
    states = [state.then(evolve, z), state.then(z, evolve)]
    return tc.Program(0, [ir.OverlapTest("hadamard", states)])


def exact_correlator(h: tc.PauliSum, site: int, times: np.ndarray) -> np.ndarray:
    energies, vectors = np.linalg.eigh(h.to_matrix().real)
    z = vectors.T @ tc.PauliSum({f"Z{site}": 1}, h.num_qubits).to_matrix().real @ vectors
    weights = np.exp(-BETA * (energies - energies[0]))
    phases = np.exp(1j * np.outer(times, energies))
    return (((phases * weights / weights.sum()) @ z**2) * phases.conj()).sum(axis=1).real


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figure goes")
    parser.add_argument("--quick", action="store_true", help="a smaller run, in seconds")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    h, shots = (tc.models.xxz(4), 500) if args.quick else (tc.models.xxz(10), 2_000)
    site, times = h.num_qubits // 2, np.array(TIMES[:2] if args.quick else TIMES)
    state = tc.thermal_shadow_program(h, BETA, prepare="sequential", seed=1, part="state")
    print(f"{shots:,} shots a point\n   t  qubits  gates  credits    exact   noiseless        H2-1")
    found: dict[str | None, list[tc.Estimate]] = {None: [], "H2-1": []}
    for time, exact in zip(times, exact_correlator(h, site, times), strict=True):
        program = correlator(state, h, site, time)
        plan = tc.plan(program, "nexus:H2-1", shots=shots, seed=1)
        for noise, values in found.items():
            record = tc.run(
                program, "qsim" if noise else "direct", shots=shots, noise=noise, seed=1
            )
            values.append(tc.measured_overlap(record))
        ideal, noisy = (values[-1] for values in found.values())
        size = f"{plan.qubits:7} {plan.two_qubit_gates:6} {plan.credits:8,.0f}"
        both = " ".join(f"{x.value:6.3f}+-{x.error:.3f}" for x in (ideal, noisy))
        print(f"{time:4.2f} {size} {exact:8.3f} {both}", flush=True)
        if abs(ideal.value - exact) > 4 * ideal.error + 0.02:
            raise SystemExit("The noiseless correlator is off by more than its errors allow.")

    figure = Figure(layout="constrained")
    axes = figure.subplots()
    fine = np.linspace(0, times[-1], 60)
    axes.plot(fine, exact_correlator(h, site, fine), "k", label="exact")
    for values, label in zip(found.values(), ("noiseless", "with H2-1's noise"), strict=True):
        points, errors = [v.value for v in values], [v.error for v in values]
        axes.errorbar(times, points, errors, fmt="o", capsize=3, label=label)
    title = f"XXZ chain of {h.num_qubits} spins at beta = {BETA:g}"
    axes.set(xlabel="time", ylabel="Re <Z(t) Z>", title=title)
    axes.legend()
    figure.savefig(args.out / "time_correlator.png", dpi=150)
    print(f"Wrote {args.out / 'time_correlator.png'}")


if __name__ == "__main__":
    main()

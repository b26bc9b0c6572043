"""Compare NNQST, NSQST, pre-trained NSQST and direct shadow estimation, without and with noise."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import thermoc as tc

METHODS = {"nnqst": "NNQST", "nsqst": "NSQST", "pretrained": "NSQST, pre-trained"}


def compare_methods(targets: list[str], **options: int) -> Figure:
    """Each target's probabilities and phases, on the strings that matter."""
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    panels = figure.subplots(2, len(targets), sharex="col", squeeze=False)
    for (upper, lower), target in zip(panels.T, targets, strict=True):
        program = tc.target_state(target)
        exact = tc.ir.state_vector(program)
        shown = np.flatnonzero(abs(exact) ** 2 > 0.005)
        places, anchor = np.arange(len(shown)), np.argmax(abs(exact).round(9))
        upper.bar(places, abs(exact[shown]) ** 2, color="0.85", label="exact")
        phases = np.angle(exact[shown] / exact[anchor])
        lower.plot(places, phases, "_", color="0.6", markersize=22, markeredgewidth=3)
        for shift, (method, name) in zip((-0.2, 0, 0.2), METHODS.items(), strict=True):
            result = tc.tomography(program, method=method, progress=True, **options)
            print(f"{target:16} {name:19} infidelity {result.infidelity:.4f}  {result.shots}")
            psi = result.state.amplitudes()
            label = f"{name}: {result.infidelity:.3f}"
            upper.plot(places + shift, abs(psi[shown]) ** 2, "o", label=label)
            errors = np.angle(psi[shown] / psi[anchor] * np.exp(-1j * phases))
            lower.plot(places + shift, phases + errors, "o")
        upper.set(title=target, ylabel="probability", ylim=(0, 1.8 * max(abs(exact)) ** 2))
        upper.legend(title="1 - squared fidelity", fontsize="small")
        lower.set_ylabel("relative phase")
        lower.set_xticks(places, [f"{s:0{program.num_qubits}b}" for s in shown], rotation=90)
    return figure


def compare_direct(target: str, seed: int, **options: int) -> Figure:
    """Errors on random Paulis of each weight, from 1,200 shots by each route."""
    program = tc.target_state(target)
    n, exact = program.num_qubits, tc.ir.state_vector(program)
    weights, rng = range(1, n + 1), np.random.default_rng(seed)
    labels = [
        "".join(rng.permutation([*rng.choice(list("XYZ"), weight), *"I" * (n - weight)]))
        for weight in weights
        for _ in range(40)
    ]
    truths = [np.vdot(exact, tc.PauliSum({p: 1}).to_sparse() @ exact).real for p in labels]
    model = tc.tomography(program, shots=1000, shadows=200, seed=seed, progress=True, **options)
    found = {METHODS["pretrained"]: model.state.expectations(labels)}
    for ensemble in ("pauli", "clifford"):
        record = tc.run(tc.shadow_program(program, ensemble), shots=1200, seed=seed)
        with warnings.catch_warnings(action="ignore"):  # about Paulis that no shot measured
            found[f"{ensemble.title()} shadows"] = tc.estimate(record, labels, method="mean")

    figure = Figure(figsize=(6, 4.2), layout="constrained")
    axes = figure.subplots()
    print(f"\n{target}: RMS error on Paulis of weight 1 to {n}; one never measured counts as 0")
    for name, estimates in found.items():
        misses = (np.nan_to_num(estimates.values_array) - truths).reshape(n, -1)
        errors = np.sqrt((misses**2).mean(axis=1))
        print(f"  {name:19}", *(f"{error:.3f}" for error in errors))
        axes.semilogy(weights, errors, "o-", label=name)
    axes.set(title=f"{target}, 1,200 shots each", xlabel="Pauli weight", ylabel="RMS error")
    axes.legend()
    return figure


def noise_study(target: str, studies: dict[str, list[float]], **options: int) -> Figure:
    """Noise spoils the shadows' own estimate of the infidelity, but hardly the trained state."""
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels = figure.subplots(1, len(studies), sharey=True, squeeze=False)[0]
    print(f"\n{target} under noise, without calibration")
    for axes, (kind, rates) in zip(panels, studies.items(), strict=True):
        for method, colour in (("nsqst", "C1"), ("pretrained", "C2")):
            runs = {"method": method, "shadows": 4000, "held_out": 2000, "progress": True}
            results = [
                tc.tomography(target, noise=tc.Noise(**{kind: rate}), **runs, **options)
                for rate in rates
            ]
            found = [result.infidelity for result in results]
            pairs = (f"{rate:g}: {value:.4f}" for rate, value in zip(rates, found, strict=True))
            print(f"  {kind:18} {METHODS[method]:19}", *pairs, sep="  ")
            axes.semilogy(rates, found, "o-", color=colour, label=METHODS[method])
        estimates = [1 - result.held_out_fidelity.value for result in results]
        errors = [result.held_out_fidelity.error for result in results]
        axes.errorbar(rates, estimates, errors, fmt="s--", color="0.4", label="held-out estimate")
        axes.set(title=target, xlabel=f"{kind} rate", ylabel="1 - squared fidelity")
        axes.legend()
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("figures"), help="where the figures go")
    parser.add_argument("--quick", action="store_true", help="a smaller run, in seconds")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)

    options = {"seed": args.seed}
    targets = ["ghz:n=6", "heisenberg", "qcd"]
    studies = {"amplitude_damping": [0.02, 0.05, 0.1], "two_qubit": [0.01, 0.02, 0.05]}
    if args.quick:
        options["steps"] = 100
        targets, studies = ["ghz:n=3"], {"amplitude_damping": [0.05]}
    figures = {
        "states": compare_methods(targets, **options),
        "direct": compare_direct(targets[-1], **options),
        "noise": noise_study(targets[0], studies, **options),
    }
    for name, figure in figures.items():
        figure.savefig(args.out / f"neural_tomography_{name}.png", dpi=130)


if __name__ == "__main__":
    main()

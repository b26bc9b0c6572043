"""Five short algorithms in the IR, each run from bitstrings and checked by dense matrices."""

import argparse

import numpy as np
from scipy.linalg import expm

import thermoc as tc
from thermoc import ir
from thermoc.ir import gate

H = tc.models.xxz(4)
DENSE = H.to_matrix()
NEEL = tc.Program(4, [gate("x", 1), gate("x", 3)])
START = ir.state_vector(NEEL)
Z0 = tc.PauliSum({"Z0": 1}, 4)


def check(name: str, found: tc.Estimate, exact: float, bias: float) -> None:
    print(f"  {name}: {found.value:.4f} +- {found.error:.4f}, exactly {exact:.4f}")
    if not abs(found.value - exact) <= 4 * found.error + bias:
        raise SystemExit(f"{name} is off by more than its errors allow.")


def mean(operator: tc.PauliSum, state: np.ndarray) -> float:
    return (np.vdot(state, operator.to_matrix() @ state) / np.vdot(state, state)).real


def measured(program: tc.Program, operator: tc.PauliSum, shots: int) -> tc.Estimate:
    shadows = tc.shadow_program(program, bases=tc.grouped_bases(operator))
    (found,) = tc.estimate(tc.run(shadows, "direct", shots=shots, seed=1), [operator]).values()
    return found


def time_evolution(shots: int) -> None:
    print("The Neel state after t = 1.5, to an error of 0.001")
    exact = mean(Z0, expm(-1.5j * DENSE) @ START)
    for options in ({"order": 2}, {"order": 4}, {"method": "qsp"}):
        program = NEEL.then(ir.Evolve(H, 1.5, error=1e-3, **options))
        cost = tc.compile(program, "H2-1").cost
        name = f"{options}, {cost.two_qubit_gates} two-qubit gates on {cost.qubits} qubits, <Z0>"
        check(name, measured(program, Z0, shots), exact, 2e-3)


def ground_state_filter(shots: int) -> None:
    print("The ground state, by a step between the two lowest energies")
    step = tc.matrix_function(H, lambda e: e < -3, intervals=[(-4, -3.7), (-2.6, 4)], error=0.01)
    found = measured(NEEL.then(step.program), H, shots)
    check(f"degree {step.degree}, energy", found, np.linalg.eigvalsh(DENSE)[0], 0.01)


def resolvent(shots: int) -> None:
    print("The Neel state's spectral function, from the acceptance of 1 / (w + i eta - H)")
    for omega in (-3.8, -2.0, 0.0):
        z = omega + 0.5j
        green = tc.matrix_function(H, lambda e, z=z: 1 / (z - e), objective="gates")
        program = NEEL.then(green.program, ir.Measure(range(4)))
        record = tc.run(program, "direct", shots=shots, seed=1)
        rate = record.shots / record.total_attempts
        # -Im <G> / pi = eta |G psi|^2 / pi
        value = z.imag / np.pi * rate / green.scale**2
        found = tc.Estimate(value, value * np.sqrt((1 - rate) / shots), shots)
        exact = -np.vdot(START, np.linalg.solve(z * np.eye(16) - DENSE, START)).imag / np.pi
        check(f"degree {green.degree}, A({omega})", found, exact, 1e-3)


def hubbard_dimer(shots: int) -> None:
    print("A Hubbard dimer at half filling and beta = 2")
    h = tc.models.hubbard(1, 2)
    program = tc.thermal_shadow_program(h, 2.0, sector=2, error=0.002)
    found = tc.thermal_quantities(tc.run(program, "direct", shots=shots, seed=1))
    half = [state for state in range(16) if state.bit_count() == 2]
    energies = np.linalg.eigvalsh(h.to_matrix()[half][:, half])
    weights = np.exp(-2 * energies)
    check("energy", found["energy"], energies @ weights / weights.sum(), found["energy"].bias_bound)
    check("ln Z", found["log_z"], np.log(weights.sum()), found["log_z"].bias_bound)


def swap_test(shots: int) -> None:
    print("The overlap of two thermal states, by a swap test")
    pair = [(tc.models.xxz(3), 1.0), (tc.models.heisenberg(3), 0.3)]
    states = [tc.thermal_shadow_program(h, beta, error=0.002, part="state") for h, beta in pair]
    record = tc.run(tc.Program(0, [ir.OverlapTest("swap", states)]), "direct", shots=shots, seed=1)
    rho, sigma = (tc.exact_gibbs(h, beta).density_matrix for h, beta in pair)
    check("Tr(rho sigma)", tc.measured_overlap(record), np.trace(rho @ sigma).real, 0.008)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer shots")
    shots = 2_000 if parser.parse_args().quick else 40_000
    for example in (time_evolution, ground_state_filter, resolvent, hubbard_dimer, swap_test):
        example(shots)


if __name__ == "__main__":
    main()

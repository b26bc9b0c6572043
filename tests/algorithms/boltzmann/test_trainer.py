import numpy as np
import pytest
from scipy.linalg import expm, logm

import thermoc as tc
from thermoc_ir import ThermocError

H = tc.PauliSum({"Z0 Z1": 0.6, "X0": -0.5, "Y1": 0.3})


def gibbs(h):
    rho = expm(-h.to_matrix())
    return rho / np.trace(rho)


def test_exact_gradients_recover_the_hamiltonian():
    h = tc.models.xyz(3, seed=2)
    result = tc.train_boltzmann(h, beta=0.5)
    assert (result.machine.hamiltonian - 0.5 * h).one_norm < 1e-3
    assert result.relative_entropy < 1e-8


def test_a_step_of_descent_follows_the_relative_entropy():
    eta = gibbs(H)
    machine = tc.BoltzmannMachine(2, ["Z0 Z1", "Y1", "X0 X1"], [0.2, -0.4, 0.3])

    def divergence(parameters):
        rho = gibbs(tc.BoltzmannMachine(2, machine.terms, parameters).hamiltonian)
        return np.trace(eta @ (logm(eta) - logm(rho))).real

    x = machine.parameters
    slope = np.array([divergence(x + s) - divergence(x - s) for s in 1e-5 * np.eye(3)]) / 2e-5
    result = tc.train_boltzmann(eta, machine=machine, optimiser="descent", rate=0.1, steps=1)
    assert np.allclose(result.machine.parameters, x - 0.1 * slope)
    assert result.relative_entropy == pytest.approx(divergence(result.machine.parameters))


def test_measured_values_give_the_closed_form():
    result = tc.train_boltzmann({"Z0": 0.5, "X1": -0.2})
    assert np.allclose(result.machine.parameters, -np.arctanh([0.5, -0.2]), atol=1e-4)
    assert result.relative_entropy is None


@pytest.mark.parametrize(
    "options",
    [
        {"gradient": "pure", "states": 500},
        {"shots": 2000, "backend": "direct"},
        {"shots": 1000, "backend": "direct", "ensemble": "grouped"},
    ],
)
def test_sampled_gradients_learn_and_the_degree_grows(options):
    result = tc.train_boltzmann(H, steps=30, optimiser="descent", rate=0.7, seed=0, **options)
    # Fifteen averaged steps leave a standard error of 3 / sqrt(30,000) per term.
    assert result.max_error < 4 * 3 / np.sqrt(30_000)
    assert result.history["degree"][0] == 0 < result.history["degree"][-1]


def test_three_qubits_train_on_qsim():
    h = tc.models.xxz(3)
    terms = [label for _, label in h.terms]
    options = {"shots": 1500, "states": 60, "ensemble": "grouped", "optimiser": "descent"}
    result = tc.train_boltzmann(
        h, machine=terms, backend="qsim", rate=0.5, steps=10, seed=0, workers=1, **options
    )
    assert result.relative_entropy < 0.05 * result.history["relative_entropy"][0]


def test_a_resumed_run_equals_an_uninterrupted_one(tmp_path):
    options = {"shots": 300, "steps": 4, "backend": "direct", "checkpoint": tmp_path / "run"}
    first = tc.train_boltzmann(H, callbacks=[lambda step: step.number == 2], **options)
    resumed = tc.train_boltzmann(H, **options)
    whole = tc.train_boltzmann(H, seed=first.seed, **options | {"checkpoint": None})
    assert resumed.to_dict() == whole.to_dict()
    with pytest.raises(ThermocError, match="differs in target"):
        tc.train_boltzmann(H, beta=2, **options)


def test_weak_steps_warn_once():
    with pytest.warns(UserWarning, match="no shot measured") as caught:
        tc.train_boltzmann(H, shots=2, steps=3, backend="direct", seed=0)
    assert len(caught) == 1
    with pytest.warns(UserWarning, match="only guaranteed") as caught:
        tc.train_boltzmann(H, gradient="pure", degree=0, steps=3, seed=0)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gradient": "shadows"}, "needs them"),
        ({"gradient": "pure", "shots": 10}, "Shots go with"),
        ({"gradient": "best"}, "gradient must be"),
        ({"states": 4}, "no random states"),
        ({"optimiser": "newton"}, "adam or descent"),
        ({"noise": "H2-1"}, "Give shots too"),
        ({"machine": tc.BoltzmannMachine(3)}, "target has 2"),
        ({"steps": 0}, "steps must be"),
        ({"backend": "nonsense"}, "Unknown backend"),
        ({"backend": "nonsense", "gradient": "pure"}, "Unknown backend"),
        ({"backend": "", "shots": 10}, "Unknown backend"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ThermocError, match=message):
        tc.train_boltzmann(H, **options)

import math

import numpy as np
import pytest

import thermoc as tc
from tests.estimators import dense


def test_the_plan_is_theorem_1():
    plan = tc.plan_shots(tc.local_paulis(10), 0.1, failure=0.01)
    assert (plan.variance, plan.batches) == (9, math.ceil(4.5 * math.log(435 / 0.01)))
    assert 1 <= plan.shots / (27 * math.log(435 / 0.01) * 9 / 0.1**2) < 1.03


@pytest.mark.parametrize("ensemble", ["pauli", "block:2", "clifford"])
def test_the_planned_shots_are_enough(ensemble):
    state, observables = dense.random_program(3), ["Y0 Z2", tc.models.xyz(3) * 0.3]
    plan = tc.plan_shots(observables, 0.4, ensemble=ensemble)
    record = dense.shadows(state, ensemble, shots=plan.shots)
    found = tc.estimate(record, observables, method="median-of-means", batches=plan.batches)
    truths = [dense.expectation(dense.density(state), o) for o in observables]
    assert abs(found.values_array - truths).max() < 0.4
    variances = tc.estimate(record, observables, method="mean").errors_array ** 2 * plan.shots
    assert np.all(variances < 1.2 * plan.variance)


@pytest.mark.parametrize(
    ("observable", "accuracy", "options"),
    [
        ("Z0", 0, {}),
        ("Z0", 1e-200, {}),
        ("Z" * 1000, 0.1, {}),
        ("Z0", 0.1, {"failure": 1}),
        ("Z0", 0.1, {"ensemble": "haar"}),
        ("Z5", 0.1, {"num_qubits": 2}),
    ],
)
def test_bad_requests(observable, accuracy, options):
    with pytest.raises(tc.ThermocError):
        tc.plan_shots(observable, accuracy, **options)

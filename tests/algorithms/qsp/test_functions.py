import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import thermoc as tc
from tests.compiler.hamiltonians import random_sum
from thermoc import ir, models
from thermoc.algorithms.qsp.functions import matrix_function

H = models.xxz(3) + 0.4


def dense(h, f):
    values, vectors = np.linalg.eigh(h.to_matrix() if isinstance(h, tc.PauliSum) else h)
    return (vectors * [f(value) for value in values]) @ vectors.conj().T


def assert_applies(plan, wanted, error):
    gap = np.linalg.norm(ir.matrix(plan.program) - plan.scale * wanted, 2)
    assert gap <= plan.scale * plan.error + 1e-13 and plan.error <= error


FAMILIES = [
    lambda a, b: lambda x: np.exp(-a * x) * b,
    lambda a, b: lambda x: np.exp(-2j * a * x + 1j * b),
    lambda a, b: lambda x: 1 / (a + 1j * (1 + abs(b)) - x),
    lambda a, b: lambda x: math.tanh(a * x + b),
    lambda a, b: lambda x: np.exp(-((a * x - b) ** 2)),
    lambda a, b: np.polynomial.Polynomial([a, 1j * b, 0.3, a * b]),
    lambda a, b: lambda x: a + 1j * b,
]


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(FAMILIES),
    st.floats(-1, 1),
    st.floats(-1, 1),
    st.integers(0, 20),
    st.sampled_from([1e-2, 1e-4, 1e-7]),
)
def test_random_functions_match_dense_matrices(family, a, b, seed, error):
    h, f = random_sum(3, 4, seed), family(a, b)
    assert_applies(matrix_function(h, f, error=error), dense(h, f), error)


@pytest.mark.parametrize("target", ["qsim", "H2-1"])
@pytest.mark.parametrize(
    "f", [lambda x: 1 / (2j - x), [0, 0, 1j], [0.5j], [1, 1j], lambda x: 1j * np.sin(x - 0.4)]
)
def test_complex_functions_compile(f, target):
    assert tc.compile(matrix_function(H, f, error=0.02).program, target).check()


def test_a_polynomial_keeps_its_degree():
    plan = matrix_function(H, [1, 0, -2, 0.5], error=1e-8)
    assert plan.degree == 3 == matrix_function(H, lambda x: x**3, error=1e-8).degree
    assert_applies(plan, dense(H, lambda x: 1 - 2 * x**2 + 0.5 * x**3), 1e-8)


def test_the_degree_is_at_most_that_of_chebyshev_interpolation():
    def f(x):
        return np.exp(-2j * x)

    domain = [H.constant - H.one_norm, H.constant + H.one_norm]
    x = np.linspace(*domain, 999)
    fits = (np.polynomial.Chebyshev.interpolate(f, d, domain) for d in range(99))
    plain = next(fit.degree() for fit in fits if np.abs(fit(x) - f(x)).max() <= 1e-4)
    shallow, cheap = (matrix_function(H, f, error=1e-4, objective=o) for o in ("depth", "gates"))
    assert shallow.degree <= plain and shallow.scale >= 0.098
    assert cheap.degree / cheap.scale**2 <= shallow.degree / shallow.scale**2


def test_a_gap_lets_a_function_diverge():
    h = {"Z0": 1.0, "X0 X1": 0.3, "Z1": 0.2}
    plan = matrix_function(h, lambda x: 1 / x, intervals=[(-np.inf, -0.8), (0.8, np.inf)])
    assert_applies(plan, np.linalg.inv(tc.PauliSum(h).to_matrix()), 1e-3)


def test_a_function_of_a_function_counts_both_errors():
    inner = matrix_function(H, np.cos, error=1e-6, objective="gates")
    plan = matrix_function(inner.encoding + ir.BlockEncoding(H) / 4, np.exp, error=1e-2)
    assert_applies(plan, dense(H, lambda x: np.exp(np.cos(x) + x / 4)), 1e-2)
    with pytest.warns(UserWarning, match="own error raises the bound"):
        matrix_function(matrix_function(H, np.cos, error=0.1).encoding, np.exp)


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (lambda x: 1 / (x - 0.123), {}, r"unbounded.*near the energy 0\.123"),
        (lambda x: np.log(abs(x - 0.123)), {}, r"unbounded.*0\.123"),
        (math.log, {}, "unbounded or undefined"),
        (np.sign, {}, "degree above 2000: it jumps"),
        (lambda x: np.cos(3000 * x), {}, "degree above 2000"),
        (lambda x: 1 / (1e-5j - x), {}, "degree above 2000"),
        (lambda x: np.exp(20 * x), {}, "beyond double precision"),
        (lambda x: "a", {}, "must return one real or complex number"),
        ("exp", {}, "f must be a function"),
        (np.exp, {"error": 0}, "error must be above 0"),
        (np.exp, {"intervals": [(0, 9)]}, "outside the intervals"),
        (np.exp, {"intervals": [(-9, 1), (0, 9)]}, "do not overlap"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_the_cause(f, options, message):
    with pytest.raises(tc.ThermocError, match=message):
        matrix_function(H, f, **options)

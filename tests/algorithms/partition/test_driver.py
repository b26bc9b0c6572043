import math

import numpy as np
import pytest

import thermoc as tc
from thermoc_backends.registry import get_backend

MODES = [{}, {"shots": 200}, {"method": "pfcs"}, {"method": "pfcs", "shots": 200}]
H = tc.models.tfim(2)


@pytest.mark.parametrize("options", MODES)
@pytest.mark.parametrize("beta", [0, 1e-300, 1e-9])
def test_infinite_temperature(beta, options):
    result = tc.partition_function(H, beta, seed=0, **options)
    assert result.log_z.value == pytest.approx(math.log(4), abs=1e-7)
    assert result.schedule[0].free_energy is None


@pytest.mark.parametrize("options", MODES)
@pytest.mark.parametrize("constant", [0, 1.5])
def test_only_the_identity(constant, options):
    result = tc.partition_function(tc.PauliSum([(constant, "III")]), 2, **options)
    assert result.log_z.value == pytest.approx(3 * math.log(2) - 2 * constant)
    assert (result.log_z.error, result.bias, result.attempts) == (0, 0, 0)


@pytest.mark.parametrize("method", ["filter", "pfcs"])
@pytest.mark.parametrize("label", ["X1", "Y1", "Z1", "Y0 Z1"])
def test_one_term_down_to_a_low_temperature(label, method):
    result = tc.partition_function(
        tc.PauliSum([(-0.5, label)]), np.array([20, 1, 1]), method=method
    )
    for beta in (1, 20):
        assert result.at(beta).log_z.value == pytest.approx(
            math.log(4 * math.cosh(beta / 2)), abs=0.021
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hamiltonian": "tfim:n=2"}, "load_hamiltonian"),
        ({"beta": -1}, "at least 0"),
        ({"beta": math.nan}, "finite"),
        ({"beta": "1"}, "finite"),
        ({"beta": []}, "empty"),
        ({"beta": 1e13}, "double precision"),
        ({"beta": 1e5, "method": "pfcs"}, "Lower beta"),
        ({"beta": [1, 2], "points": 3}, "not both"),
        ({"points": 0}, "points"),
        ({"points": 10**9}, "points"),
        ({"method": "guess"}, "filter or pfcs"),
        ({"shots": 0}, "shots"),
        ({"precision": 0}, "precision"),
        ({"workers": 0}, "workers"),
        ({"overlap": "clifford"}, "no option of the method filter"),
        ({"method": "pfcs", "error": 0.1}, "no option of the method pfcs"),
        ({"method": "pfcs", "overlap": "clifford"}, "Give shots"),
        ({"method": "pfcs", "overlap": "swap", "shots": 9}, "uncompute"),
        ({"method": "pfcs", "max_rotations": 0}, "max_rotations"),
        ({"backend": "abacus"}, "Unknown backend"),
        ({"backend": "stim", "shots": 9}, "Clifford"),
        ({"backend": "H2-1LE"}, "Give shots"),
        ({"hamiltonian": tc.models.tfim(40)}, "memory"),
        ({"hamiltonian": tc.models.tfim(13), "method": "pfcs"}, "method filter"),
        ({"hamiltonian": tc.models.tfim(8), "method": "pfcs", "max_rotations": 10**6}, "GiB"),
        ({"hamiltonian": tc.models.tfim(20), "method": "pfcs", "shots": 9}, "memory"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(tc.ThermocError, match=message):
        tc.partition_function(**{"hamiltonian": H, "beta": 1, **options})


@pytest.mark.parametrize("options", MODES)
def test_a_backend_may_be_an_object(options):
    named, given = (
        tc.partition_function(H, 0.1, backend=backend, seed=1, **options)
        for backend in ("direct", get_backend("direct"))
    )
    assert named.to_dict() == given.to_dict()
    with pytest.raises(tc.ThermocError, match="Unknown backend"):
        tc.partition_function(H, 0, backend="nonsense", **options)


def test_exact_pfcs_runs_on_any_backend_with_gradients():
    result = tc.partition_function(H, 0.5, method="pfcs", backend="qsim")
    assert result.backend == "qsim"
    assert "<table>" in result._repr_html_()


@pytest.mark.parametrize("options", [{}, {"method": "pfcs", "exact_evolution": True}], ids=str)
def test_shots_on_another_librarys_sampler(options):
    import cirq

    noisy = cirq.DensityMatrixSimulator(noise=cirq.depolarize(1e-5), seed=1)
    h = {"X0": 0.5, "Z0": -0.3}
    result = tc.partition_function(h, [1], backend=noisy, shots=400, seed=1, **options)
    gap = result.log_z.value - math.log(2 * math.cosh(math.hypot(0.5, 0.3)))
    assert abs(gap) < 4 * result.log_z.error + result.bias < 0.3
    assert "gate noise" in result.free_energy.leaves_out and "gate noise" in repr(result)

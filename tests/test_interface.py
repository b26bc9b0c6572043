"""The public interface has types and docstrings, and answers slips helpfully."""

import inspect
import pickle
import re
from collections import Counter
from pathlib import Path

import pytest

import thermoc as tc

ROOT = Path(__file__).parents[1]
MODULES = {"tc": tc, "tc.ir": tc.ir, "tc.backends": tc.backends, "tc.models": tc.models}
NAMES = [f"{prefix}.{name}" for prefix, module in MODULES.items() for name in module.__all__]
FUNCTIONS = [name for name in tc.__all__ if inspect.isfunction(getattr(tc, name))]


def test_a_type_checker_knows_every_name(tmp_path, monkeypatch):
    api = pytest.importorskip("mypy.api", reason="mypy is the type checker")
    lines = ["import thermoc as tc", *(f"reveal_type({name})" for name in NAMES)]
    lines += ["reveal_type(tc.run(tc.Program(1), shots=1).shots)", "tc.run(tc.Program(1), shot=1)"]
    (tmp_path / "user.py").write_text("\n".join(lines))
    monkeypatch.chdir(ROOT)  # for the settings and the cache of `make lint`
    report = api.run([str(tmp_path / "user.py")])[0]
    types = re.findall(r'user\.py:\d+: note: Revealed type is "(.*)"', report)
    assert len(types) == len(NAMES) + 1, report
    assert [name for name, kind in zip(NAMES, types, strict=False) if kind == "Any"] == []
    assert types[-1] in ("int", "builtins.int")
    assert re.findall(r"user\.py:\d+: error: (Unexpected keyword \w+ \S+)", report) == [
        'Unexpected keyword argument "shot"'
    ]


def test_every_name_has_a_docstring_of_its_own():
    missing = []
    for name in NAMES:
        prefix, _, last = name.rpartition(".")
        item = getattr(MODULES[prefix], last)
        # A dataclass without a docstring is given its signature for one.
        if not item.__doc__ or item.__doc__.startswith(f"{last}("):
            missing.append(name)
    assert missing == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_are_annotated_and_can_be_sent_to_workers(name):
    function = getattr(tc, name)
    signature = inspect.signature(function)
    assert signature.return_annotation is not signature.empty
    assert all(p.annotation is not p.empty for p in signature.parameters.values())
    assert pickle.loads(pickle.dumps(function)) is function


def test_a_mistyped_keyword_gets_a_suggestion():
    with pytest.raises(tc.ThermocError, match=r"'shot'\. Did you mean 'shots'") as caught:
        tc.run(tc.Program(1), shot=10)
    assert isinstance(caught.value, TypeError)
    with pytest.raises(tc.ThermocError, match="Did you mean 'delta'"):
        tc.models.xxz(3, Delta=1)


def test_a_class_name_has_one_meaning():
    files = [path for top in ("thermoc", "ir", "backends") for path in (ROOT / top).rglob("*.py")]
    texts = (path.read_text(encoding="utf-8") for path in files)
    names = Counter(name for text in texts for name in re.findall(r"^class ([A-Z]\w*)", text, re.M))
    assert [name for name, count in names.items() if count > 1] == []


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(UserWarning, match="no term touches qubit 0") as caught:
        tc.load_hamiltonian({"Z1": 1.0})
    assert [warning.filename for warning in caught] == [__file__]


def test_a_whole_float_counts_as_a_whole_number():
    for model in (tc.models.tfim, tc.models.diagonal, tc.models.xyz):
        assert model(3.0) == model(3)
    program = tc.shadow_program(tc.Program(1))
    assert tc.run(program, "direct", shots=1e2, seed=1).shots == 100
    assert tc.train_gibbs({"Z": 1.0}, 1, steps=2e0, layers=1.0, order=2.0, seed=1).steps == 2


def test_a_dict_of_paulis_is_a_hamiltonian_and_an_observable():
    terms = {"Z0 Z1": 1.0, "X0": 0.5, "X1": 0.5}
    h = tc.PauliSum(terms)
    record = tc.run(tc.thermal_shadow_program(terms, 1.0), "direct", shots=500, seed=1)
    expected = tc.estimate(record, h)[0].value
    for given in (terms, [terms], {"energy": terms}):
        assert tc.estimate(record, given)[0].value == expected
    assert tc.grouped_bases(terms) == tc.grouped_bases(h)
    assert tc.exact_gibbs(terms, 1.0).expectations([terms])[0] == pytest.approx(
        tc.exact_gibbs(h, 1.0).energy
    )
    assert (h + terms, len(h - terms)) == (2 * h, 0)


@pytest.mark.parametrize(
    ("call", "meant"),
    [
        (lambda: tc.backends.Target("mine", qubit=3), "qubits"),
        (lambda: tc.backends.ErrorRates(two_qubits=0.01), "two_qubit"),
        (lambda: tc.Noise(read_out=0.01), "readout"),
        (lambda: tc.PauliSum({"Z": 1}, n_qubits=2), "num_qubits"),
        (lambda: tc.Program(1, op=[]), "ops"),
        (lambda: tc.Program(1).save("unwritten.json", overwite=True), "overwrite"),
        (lambda: tc.ir.gate("rx", 0, angel=1.0), "angle"),
        (lambda: tc.ir.RandomMeasurement([0], basis=["Z"]), "bases"),
        (lambda: tc.ir.Reset(qubit=0), "qubits"),
        (lambda: tc.compile(tc.Program(1), "cx-all").to_qasm(sed=1), "seed"),
    ],
)
def test_so_does_one_given_to_a_class_or_a_method(call, meant):
    with pytest.raises(tc.ThermocError, match=f"Did you mean '{meant}'"):
        call()


def test_a_type_error_from_inside_is_not_taken_for_a_keyword():
    broken = tc.Pass("broken", lambda program: len(program.num_qubits))
    with pytest.raises(TypeError, match="has no len"):
        tc.compile(tc.Program(1), "cx-all", passes=[broken])

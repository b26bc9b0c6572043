import pytest
from hypothesis import given
from hypothesis import strategies as st

import thermoc as tc


@pytest.mark.parametrize(
    "content",
    [
        "X0 Z2\nY1\nZ2 X0",
        "My observables\r\n# dense\r\nxiz\r\n\r\niyi".encode("utf-16"),
        "X0Z2, Y1",
        "X(0) @ Z(2)\nY(1)",
        "[X0 Z2]\n[Y1]",
        "name,observable\nfirst,XIZ\nsecond,IYI",
        '["XIZ", "IYI"]',
        "{'observables': ['X0 Z2', 'Y1']}",
        "3\n2 X 0 Z 2\n1 Y 1",
        "3\n2 z 2 x 0 0.5\n1\tY\t1\t1",
        "2 X 0 Z 2\n1 Y 1",
    ],
)
def test_every_form_gives_the_same_labels(write, content):
    assert tc.load_observables(write(content)) == ["X0 Z2", "Y1"]


def test_dense_labels_follow_the_qubit_order(write):
    assert tc.load_observables(write("IXZ\nIII"), qubit_order="right") == ["Z0 X1", "I"]


@pytest.mark.parametrize(
    "content", ["2 [] + 3 [Z0 Z1]", "label,weight\nII,2\nZZ,3", "ZZ 3\nII 2", '{"ZZ": 3, "I": 2}']
)
def test_a_hamiltonian_gives_its_terms_and_itself(write, content):
    assert tc.load_observables(write(content)) == ["Z0 Z1", tc.PauliSum({"ZZ": 3, "I": 2})]


@given(st.dictionaries(st.integers(0, 99), st.sampled_from("XYZ"), min_size=1))
def test_huang_lines_load_back(write, factors):
    line = " ".join(f"{letter} {qubit}" for qubit, letter in factors.items())
    label = " ".join(f"{letter}{qubit}" for qubit, letter in sorted(factors.items()))
    assert tc.load_observables(write(f"100\n{len(factors)} {line}")) == [label]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("X0\nQ1", "line 2: 'Q1' is not a Pauli label"),
        ("Q1\nX0", "line 1"),
        ("X0 Q1\nX0", "line 1"),
        ("XX\nXXX", "line 2"),
        ("3\n2 X 0", "line 2: it declares 2 factor(s), but has 1"),
        ("3\n1 X 3", "line 2: the file declares 3 qubits"),
        ("3\n2 X 0 Z 0", "twice"),
        ("3\n1 X", "line 2"),
    ],
)
def test_bad_observables_are_refused_with_the_cause(refusal, content, cause):
    assert cause in refusal(tc.load_observables, content)

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import thermoc as tc
from tests.compiler.hamiltonians import grid, random_sum, spin_model
from thermoc import ir
from thermoc.compiler.conjunction import conjunction
from thermoc.compiler.encodings.encoding import linear_combination
from thermoc.compiler.encodings.layouts import IndexLayout
from thermoc.compiler.encodings.prepare import walsh_series
from thermoc.compiler.encodings.sequences import qsp_circuit
from thermoc.compiler.encodings.structures import as_given, structures
from thermoc.compiler.encodings.terms import encoded_terms
from thermoc.compiler.options import STRATEGIES
from thermoc_backends.differentiable import DifferentiableProgram
from thermoc_backends.targets import TARGETS

pytestmark = pytest.mark.filterwarnings("ignore:The degree")


def random_sequence(h, degree, seed):
    rng = np.random.default_rng(seed)
    phases = rng.uniform(-1, 1, degree + 1), rng.uniform(-1, 1, degree)
    return ir.QSPSequence(ir.BlockEncoding(h), *phases, 0.3 * (degree > 0))


@st.composite
def hamiltonians(draw):
    """Random strings, with some of their images under letter exchanges so that frames appear."""
    n = draw(st.integers(1, 3))
    labels = draw(st.lists(st.text("IXYZ", min_size=n, max_size=n), min_size=1, max_size=3))
    images = [str.maketrans("XYZ", order) for order in ("XYZ", "YXZ", "ZYX", "ZXY")]
    labels = [x.translate(t) for x in labels for t in images[: draw(st.integers(1, 4))]][:7]
    values = st.sampled_from([1.0, -1.0, 0.5, 0.0]) | st.floats(-2, 2)
    return tc.PauliSum([(draw(values), label) for label in labels], n)


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("strategy", STRATEGIES)
@settings(max_examples=4)
@given(h=hamiltonians(), degree=st.integers(0, 3), measured=st.booleans(), cirq=st.booleans())
def test_every_strategy_on_every_target(target, strategy, h, degree, measured, cirq):
    if strategy == "cached":
        h = tc.PauliSum([(c, tuple((q, "Z") for q, _ in p)) for c, p in h.items()] + [(-2.9, "ZZ")])
    if strategy in ("factored", "paired"):
        h = h + tc.PauliSum({"X0": 2.7, "Y0": -2.3, "Z0": 2.1})
    device = TARGETS[target]
    op = random_sequence(h, degree, 1) if degree else ir.BlockEncoding(h)
    program = tc.Program(h.num_qubits, [op])
    try:
        compiled = tc.compile(
            program,
            target,
            encoding=strategy,
            uncompute="measured" if measured and device.branching else "unitary",
            toolchain="cirq" if cirq else "tket",
        )
    except tc.ThermocError as error:
        assert strategy in ("two-level", "factored") and "does not apply" in str(error)
        return
    assert compiled.check(), compiled.check()  # the same block, and work qubits back in 0
    edges = set(device.edges(compiled.cost.qubits))
    for op in compiled.circuit().ops:
        if isinstance(op, ir.Gate) and not device.simulator:
            assert "c" * len(op.controls) + op.name in ("rz", device.one_qubit, device.entangler)
            assert len(op.own_qubits) == 1 or tuple(sorted(op.own_qubits)) in edges


def assert_sequence_matches(h, layout, structure=None):
    """Degree 3 with mixed parity uses the controlled call, the adjoint and the reflection."""
    n, op = h.num_qubits, random_sequence(h, 3, 2)
    structure = structure or as_given(encoded_terms(op.encoding))
    encoding = linear_combination(layout, structure, n + 2, layout.work(True), n + 1)
    width = n + 2 + len(encoding.ancillas) + len(encoding.work)
    start = [ir.gate("u3", q, angles=(1 + q, 2, 3)) for q in range(n)]
    start += [ir.gate("cu3", 0, n - 1, angles=(1, 2, 0))]
    circuit = tc.Program(width, [start, qsp_circuit(op, encoding, (n, n + 1))])
    state = DifferentiableProgram(circuit).state([]).reshape(2**n, -1, 2 ** len(encoding.work))
    expected = ir.state_vector(tc.Program(n, [start, op]))
    np.testing.assert_allclose(state[:, 0, 0], expected, atol=1e-10)
    assert np.linalg.norm(state[:, :, 0]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("terms", "layout"),
    [
        *((count, IndexLayout("binary", 0, 4, k)) for count in (9, 11, 14, 15) for k in (0, 1, 2)),
        (4, IndexLayout("binary", 0, 2, 2)),
        (7, IndexLayout("binary", 0, 3, 3)),
        (7, IndexLayout("two-level", 5, 1, 1)),
        (12, IndexLayout("two-level", 3, 2, 2)),
        (9, IndexLayout("two-level", 4, 2, 2)),
        (7, IndexLayout("two-level", 3, 2, 2)),
        (7, IndexLayout("two-level", 3, 2, 2, whole=True)),
        (14, IndexLayout("binary", 0, 4, 2, whole=True)),
    ],
)
def test_layouts_with_ragged_rows(terms, layout):
    assert_sequence_matches(random_sum(2, terms, seed=terms), layout)


@pytest.mark.parametrize("seed", range(6))
def test_frames_with_random_signs_and_missing_partners(seed):
    h = random_sum(2, 11, seed)
    found = [s for s in structures(encoded_terms(ir.BlockEncoding(h)), first=4) if s.frames]
    assert found
    for frames in found:
        count = frames.count
        digits = (count - 1).bit_length()
        for layout in (
            IndexLayout("one-hot", count, 0),
            IndexLayout("two-level", count - 2, 1, 1),
            IndexLayout("binary", 0, digits, 1),
        ):
            assert_sequence_matches(h, layout, frames)


@pytest.mark.parametrize("seed", range(4))
def test_anticommuting_pairs_beside_rows_of_other_terms(seed):
    h = random_sum(3, 7, seed)
    (paired,) = [s for s in structures(encoded_terms(ir.BlockEncoding(h)), first=5) if s.turned]
    rows = len(paired.turned) + (len(paired.terms) + 1) // 2
    assert_sequence_matches(h, IndexLayout("two-level", rows, 1, 1), paired)
    assert_sequence_matches(h, IndexLayout("two-level", 2, 2, 2, whole=True), paired)


@pytest.mark.parametrize("count", [1, 3, 8, 11, 21, 32])
def test_walsh_series_needs_one_coefficient_per_value(count):
    values = np.random.default_rng(count).normal(size=count)
    series = walsh_series(values, 32)
    signs = [[(-1) ** (m & p).bit_count() for m in range(32)] for p in range(count)]
    np.testing.assert_allclose(signs @ series, values, atol=1e-12)
    assert not series[count:].any()


@pytest.mark.parametrize("count", range(2, 9))
@pytest.mark.parametrize(("work", "keep"), [(1, 2), (2, 2), (2, 1), (3, 1), (7, 1)])
def test_conjunction_on_every_input(count, work, keep):
    values = [q % 2 for q in range(count)]
    gates, result = conjunction(range(count), values, range(count, count + work), keep)
    assert len(result) == keep
    assert sum(len(g.qubits) == 3 for g in gates) == count - keep
    for start in itertools.product((0, 1), repeat=count):
        bits = [*start, *[0] * work]
        for g in gates:
            assert g.name != "and" or bits[g.qubits[-1]] == 0
            bits[g.qubits[-1]] ^= all(bits[q] for q in g.qubits[:-1])
        assert all(bits[q] for q in result) == (list(start) == values)


def sequence_cost(h, **options):
    program = tc.thermal_shadow_program(h, 1.0, part="filter", degree=8)
    return tc.compile(program, "H2-1", **options)


# The peer's counts are those that benchmarks/compiler.py measures.
@pytest.mark.parametrize(
    ("model", "peer", "share"),
    [
        ("xxz:n=4", 860, 0.5),
        ("xxz:n=10", 2340, 0.5),
        ("tfim:n=10", 1724, 0.7),
        ("hubbard:rows=2,cols=2", 2268, 0.9),
    ],
)
def test_gate_counts_against_the_peer(model, peer, share):
    assert sequence_cost(tc.models.parse(model)).cost.two_qubit_gates <= share * peer


def test_lithium_hydride_block(shared_data):
    h = tc.load_hamiltonian(
        shared_data / "hamiltonians/symmer_LiH_STO-3G_JW.json", qubit_order="left"
    )
    program = tc.Program(12, [ir.BlockEncoding(h)])
    assert tc.compile(program, "H2-1").cost.two_qubit_gates < 9090


def test_structure_is_found_whatever_the_order_of_terms_and_qubits():
    h = spin_model(grid(2, 3), {"X": 0.5, "Y": 0.5, "Z": -0.75})
    rng = np.random.default_rng(0)
    places = rng.permutation(6).tolist()
    moved = [(c, tuple((places[q], letter) for q, letter in p)) for c, p in h.items()]
    shuffled = tc.PauliSum([moved[i] for i in rng.permutation(len(moved))])
    first, second = sequence_cost(h), sequence_cost(shuffled)
    assert first.cost.two_qubit_gates == second.cost.two_qubit_gates
    assert second.to_dict()["encodings"][0]["strategy"] == "factored"


def test_the_cost_model_predicts_the_count_and_respects_the_width():
    h = tc.models.xxz(10)
    counts = []
    for limit in (56, 22, 19, 17):
        compiled = sequence_cost(h, max_qubits=limit)
        assert compiled.cost.qubits <= limit
        counts.append(compiled.cost.two_qubit_gates)
        if limit > 19:
            (report,) = compiled.to_dict()["encodings"]
            predicted = report["candidates"][report["strategy"]]["two_qubit_gates"]
            assert counts[-1] == pytest.approx(predicted, rel=0.05)
    assert counts == sorted(counts) and counts[2] < 2340  # the peer also takes 19 qubits
    with pytest.raises(tc.ThermocError, match="at least 17 qubits, but max_qubits is 16"):
        sequence_cost(h, max_qubits=16)
    with pytest.raises(tc.ThermocError, match=r"at least 2\d qubits, but H1-1 has 20"):
        tc.compile(tc.thermal_shadow_program(tc.models.xxz(18), 0.01), "H1-1")


def test_measured_uncomputation_saves_gates():
    h = random_sum(4, 20, seed=1)
    unitary = sequence_cost(h, encoding="binary").cost
    measured = sequence_cost(h, encoding="binary", uncompute="measured").cost
    assert measured.two_qubit_gates < 0.9 * unitary.two_qubit_gates
    assert unitary.measurements == 0 < measured.measurements
    with pytest.raises(tc.ThermocError, match="needs a target that can branch"):
        tc.compile(tc.Program(1), "cz-line", uncompute="measured")


@pytest.mark.parametrize("target", ["qsim", "H2-1"])
@pytest.mark.parametrize(("alpha", "shift"), [(5.0, None), (None, 0.3), (9.0, -1.0)])
def test_own_alpha_and_shift(target, alpha, shift):
    h = tc.models.xxz(2) + 1.0
    op = ir.BlockEncoding(h, [2, 0], alpha=alpha, shift=shift)
    assert tc.compile(tc.Program(3, [op]), target).check()

"""Circuits that act on what they have measured, against truth tables and other simulators."""

import itertools
import math
from collections import Counter

import cirq
import numpy as np
import pytest
import qiskit
import sympy
from hypothesis import given
from hypothesis import strategies as st
from pytket import Circuit
from pytket.circuit import CircBox, logic_exp
from pytket.qasm import circuit_to_qasm_str
from qiskit.circuit.classical import expr, types
from qiskit_aer import AerSimulator

import thermoc as tc
from thermoc_ir.reference import distribution

ROUTES = {"live": lambda circuit: circuit, "text": qiskit.qasm3.dumps}


def flips(program):
    """For each value of the three bits of `c`, whether the bit `out` reads 1."""
    table = {}
    for outcome, chance in distribution(program).items():
        bits = dict(outcome)
        assert chance == pytest.approx(1 / 8)
        value = sum(int(bits[f"c_{i}"]) << i for i in range(3))
        table[value] = bits["out"] == "1"
    return [table[value] for value in range(8)]


def coins():
    c, out = qiskit.ClassicalRegister(3, "c"), qiskit.ClassicalRegister(1, "out")
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(4, "q"), c, out)
    circuit.h(range(3))
    circuit.measure(range(3), c)
    return circuit, c


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("condition", "truth"),
    [
        (lambda c: (c[1], 0), lambda v: not v & 2),
        (lambda c: (c[1], True), lambda v: v & 2),
        (lambda c: (c, 5), lambda v: v == 5),
        (lambda c: expr.not_equal(c, 6), lambda v: v != 6),
        (lambda c: expr.less(c, 3), lambda v: v < 3),
        (lambda c: expr.greater_equal(c, 5), lambda v: v >= 5),
        (lambda c: expr.logic_or(c[0], expr.logic_not(c[2])), lambda v: v & 1 or not v & 4),
        (lambda c: expr.bit_xor(c[0], c[1]), lambda v: v & 1 != v >> 1 & 1),
        (lambda c: expr.equal(expr.bit_and(c, 5), 4), lambda v: v & 5 == 4),
        (lambda c: expr.bit_and(c[0], expr.equal(c, 3)), lambda v: v == 3),
        (lambda c: expr.equal(expr.bit_not(c), 1), lambda v: v == 6),
        (lambda c: expr.equal(expr.shift_left(c, 1), 4), lambda v: v & 3 == 2),
        (lambda c: expr.cast(c, expr.lift(True).type), lambda v: v),
        (lambda c: expr.index(c, 2), lambda v: v & 4),
    ],
)
def test_qiskit_conditions_and_their_else(route, condition, truth):
    circuit, c = coins()
    with circuit.if_test(condition(c)) as otherwise:
        circuit.x(3)
    with otherwise:
        circuit.z(3)
    circuit.measure(3, 3)
    assert flips(tc.from_circuit(ROUTES[route](circuit))) == [bool(truth(v)) for v in range(8)]


@pytest.mark.parametrize("route", ROUTES)
def test_qiskit_switches_loops_boxes_and_delays(route):
    circuit, c = coins()
    circuit.delay(2.5, 3, unit="us")
    with circuit.switch(c) as case:
        with case(1, 6):
            circuit.x(3)
        with case(2), circuit.box():
            circuit.z(3)
        with case(case.DEFAULT), circuit.if_test((c[2], 1)), circuit.for_loop(range(1, 6, 2)) as i:
            circuit.rx(i * math.pi / 9, 3)
    circuit.measure(3, 3)
    assert flips(tc.from_circuit(ROUTES[route](circuit))) == [v == 1 or v >= 4 for v in range(8)]


TKET_ROUTES = {
    "live": lambda circuit: circuit,
    "text": lambda circuit: circuit_to_qasm_str(circuit, header="hqslib1"),
}


def tket_coins():
    circuit = Circuit(4)
    c, out = circuit.add_c_register("c", 3), circuit.add_c_register("out", 1)
    for i in range(3):
        circuit.H(i).Measure(circuit.qubits[i], c[i])
    return circuit, c, out


@pytest.mark.parametrize("route", TKET_ROUTES)
@pytest.mark.parametrize(
    ("condition", "truth"),
    [
        (lambda c: logic_exp.if_not_bit(c[0]), lambda v: not v & 1),
        (lambda c: logic_exp.reg_neq(c, 1), lambda v: v != 1),
        (lambda c: logic_exp.reg_geq(c, 3), lambda v: v >= 3),
        (lambda c: logic_exp.reg_lt(c, 6), lambda v: v < 6),
        (lambda c: c[0] ^ c[2], lambda v: v & 1 != v >> 2),
        (lambda c: (c[0] & c[1]) | c[2], lambda v: v >= 3),
        (lambda c: logic_exp.reg_eq(c & 6, 2), lambda v: v & 6 == 2),
        (lambda c: logic_exp.reg_eq(c << 1, 4), lambda v: v & 3 == 2),
        (lambda c: logic_exp.reg_eq((c << 1) >> 2, 2), lambda v: v >> 1 == 2),
    ],
)
def test_pytket_conditions(route, condition, truth):
    circuit, c, out = tket_coins()
    circuit.add_barrier([3], data="sleep(1.5)").add_barrier([0, 1], data="order2")
    circuit.X(3, condition=condition(c)).Measure(circuit.qubits[3], out[0])
    assert flips(tc.from_circuit(TKET_ROUTES[route](circuit))) == [bool(truth(v)) for v in range(8)]


OPERATORS = ["&", "|", "^", "==", "!=", "<", ">", "<=", ">=", "&&", "||"]
LEAVES = st.sampled_from(["c", "c[0]", "c[1]", "c[2]", "0", "1", "3", "6"])
TREES = st.recursive(LEAVES, lambda t: st.tuples(t, st.sampled_from(OPERATORS), t), max_leaves=5)


def written(tree):
    return tree if isinstance(tree, str) else f"({written(tree[0])} {tree[1]} {written(tree[2])})"


def value_of(tree, c):
    if isinstance(tree, str):
        return {"c": c, **{f"c[{i}]": c >> i & 1 for i in range(3)}}.get(tree, tree)
    a, symbol, b = int(value_of(tree[0], c)), tree[1], int(value_of(tree[2], c))
    if symbol in ("&&", "||"):
        return bool(a and b) if symbol == "&&" else bool(a or b)
    return eval(f"{a} {symbol} {b}")


@given(TREES)
def test_any_expression_flips_where_it_is_true(tree):
    text = f"""qubit[4] q; bit[3] c; bit out; h q[0:2]; c = measure q[0:2]; x q[0:2];
    if ({written(tree)} != 0) x q[3]; out = measure q[3];"""
    assert flips(tc.from_circuit(text)) == [int(value_of(tree, c)) != 0 for c in range(8)]


def test_operators_bind_as_in_c_and_else_if_chains():
    text = """qubit[4] q; bit[3] c; bit out; h q[{0, 1, 2}]; c = measure q[0:2];
    if (c[1] & c == 3) x q[3]; else if (c[0]) z q[3]; else { if (c == "100") x q[3]; }
    out = measure q[3];"""
    assert flips(tc.from_circuit(text)) == [v in (3, 4) for v in range(8)]


def test_an_assigned_register_is_not_silently_left_out_of_records():
    with pytest.warns(UserWarning, match="assigns values to 'c'"):
        tc.from_circuit("qreg q[1]; creg c[2]; measure q[0] -> c[0]; c = 2;")


def test_a_qiskit_while_loop_is_refused_with_what_works():
    circuit, c = coins()
    with circuit.while_loop((c, 1)):
        circuit.x(3)
    with pytest.raises(tc.ThermocError, match=r"while_loop.*if_test"):
        tc.from_circuit(circuit)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_cirq_exports_with_conditions(version):
    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(
        cirq.H(a),
        cirq.measure(a, key="m"),
        cirq.X(b).with_classical_controls("m"),
        cirq.X(c).with_classical_controls(sympy.Eq(sympy.Symbol("m"), 0)),
        cirq.measure(b, c, key="end"),
    )
    outcomes = distribution(tc.from_circuit(circuit.to_qasm(version=version)))
    assert {tuple(bits for _, bits in outcome) for outcome in outcomes} == {
        ("10", "1"),
        ("01", "0"),
    }


@pytest.mark.parametrize(
    ("write", "truth"),
    [
        (lambda t, c, d: t.add_c_copyreg(c, d), lambda v: v & 1),
        (lambda t, c, d: t.add_c_setbits([True], [d[0]], condition=c[2]), lambda v: v & 4),
        (lambda t, c, d: t.add_c_and(c[1], c[2], d[0]), lambda v: v >= 6),
        (lambda t, c, d: t.add_c_not(c[1], d[0]).add_c_or(c[2], d[0], d[0]), lambda v: v & 6 != 2),
        (lambda t, c, d: t.add_c_setreg(5, d).add_c_xor_to_registers(c, d, d), lambda v: ~v & 1),
        (
            lambda t, c, d: t.add_c_predicate([False, True, False, False], [c[0], c[2]], d[0]),
            lambda v: v & 5 == 1,
        ),
    ],
)
def test_pytkets_classical_operations(write, truth):
    circuit, c, out = tket_coins()
    d = circuit.add_c_register("d", 3)
    circuit.Z(3, condition_bits=list(c), condition_value=0)
    write(circuit, c, d)
    circuit.X(3, condition=d[0]).Measure(circuit.qubits[3], out[0])
    with pytest.warns(UserWarning, match="assigns values to 'd'"):
        assert flips(tc.from_circuit(circuit)) == [bool(truth(v)) for v in range(8)]


@pytest.mark.parametrize(
    ("test", "truth"),
    [
        ("c == 1 << 2", lambda v: v == 4),
        ("(c & (1 << k)) != 0", lambda v: v & 2),
        ("c == (1 << 1 | 1) << 1", lambda v: v == 6),
        ("(c & ~uint[3](1)) == 4", lambda v: v & 6 == 4),
        ('c == ~"001"', lambda v: v == 6),
    ],
)
def test_plain_numbers_lose_no_bits(test, truth):
    text = f"""qubit[4] q; bit[3] c; bit out; const int k = 1; h q[0:2]; c = measure q[0:2];
    x q[0:2]; if ({test}) x q[3]; out = measure q[3];"""
    assert flips(tc.from_circuit(text)) == [bool(truth(v)) for v in range(8)]


@pytest.mark.parametrize("route", ROUTES)
def test_qiskit_variables(route):
    circuit, c = coins()
    parity = circuit.add_var("parity", expr.bit_xor(c[0], c[1]))
    level = circuit.add_var("level", expr.lift(1, types.Uint(3)))
    with circuit.if_test(parity):
        circuit.store(level, expr.bit_and(c, 4))
    with circuit.if_test(expr.greater(level, 0)):
        circuit.x(3)
    circuit.measure(3, 3)
    assert flips(tc.from_circuit(ROUTES[route](circuit))) == [v not in (1, 2) for v in range(8)]


def test_a_qiskit_variable_from_outside_is_refused():
    circuit, _ = coins()
    with circuit.if_test(circuit.add_input("flag", types.Bool())):
        circuit.x(3)
    with pytest.raises(tc.ThermocError, match="'flag' gets its value from outside"):
        tc.from_circuit(circuit)


M, BITS = sympy.Symbol("m"), sympy.IndexedBase("m")


@pytest.mark.parametrize(
    "condition",
    [
        "m",
        M > 2,
        sympy.Ne(M, 5),
        sympy.Or(M <= 1, sympy.Eq(M, sympy.Symbol("n"))),
        sympy.Xor(sympy.Eq(BITS[0], 1), sympy.Eq(BITS[1], 0)),
        sympy.Not(sympy.And(M > 1, M < 6)),
        cirq.KeyCondition(cirq.MeasurementKey("n"), index=0),
        cirq.BitMaskKeyCondition("m", bitmask=6, target_value=2),
        cirq.BitMaskKeyCondition("m", bitmask=3, target_value=1, equal_target=True),
    ],
    ids=str,
)
def test_live_cirq_conditions_match_cirqs_simulator(condition):
    *inputs, out = cirq.LineQubit.range(4)
    for value in itertools.product([0, 1], repeat=3):
        circuit = cirq.Circuit(
            [cirq.X(q) ** bit for q, bit in zip(inputs, value, strict=True)],
            cirq.measure(*inputs, key="m"),
            cirq.measure(*inputs[:2], key="n"),
            cirq.X(inputs[0]),
            cirq.measure(*inputs[:2], key="n"),
            cirq.Moment(cirq.X(out).with_classical_controls(condition)),
            cirq.Moment(cirq.measure(out, key="out")),
        )
        (outcome,) = distribution(tc.from_circuit(circuit))
        assert int(dict(outcome)["out"]) == cirq.Simulator().run(circuit).records["out"].item()


def add_random_steps(circuit, rng, count, depth=0):
    """Rotations, measurements and resets under conditions, which often test the bit they write."""
    for _ in range(count):
        qubit, bit, kind = int(rng.integers(2)), int(rng.integers(2)), rng.integers(5 - depth)
        circuit.ry(rng.uniform(0.5, 2.5), qubit)
        if kind == 0:
            circuit.reset(qubit)
        elif kind < 3:
            circuit.cx(qubit, 1 - qubit)
            circuit.measure(qubit, bit)
        else:
            test = [(circuit.clbits[bit], 1), expr.less(circuit.cregs[0], 3)][rng.integers(2)]
            with circuit.if_test(test) as otherwise:
                add_random_steps(circuit, rng, 2, depth + 2)
            with otherwise:
                add_random_steps(circuit, rng, 1, depth + 2)


def last_values(chances):
    """The chance of each value of c[0], c[1] and the register `last`."""
    totals = Counter()
    for outcome, chance in chances.items():
        bits = dict(outcome)
        totals[bits["c_0"] + bits["c_1"] + bits["last"]] += chance
    return totals


def assert_counts_agree(counts, chances):
    shots = sum(counts.values())
    for key in {*counts, *chances}:
        error = math.sqrt(chances[key] * (1 - chances[key]) / shots)
        assert abs(counts[key] / shots - chances[key]) <= 4.5 * error + 2 / shots


def dynamic_circuit(seed):
    c, last = qiskit.ClassicalRegister(2, "c"), qiskit.ClassicalRegister(2, "last")
    circuit = qiskit.QuantumCircuit(qiskit.QuantumRegister(2, "q"), c, last)
    circuit.h([0, 1])
    circuit.measure([0, 1], c)
    add_random_steps(circuit, np.random.default_rng(seed), 3)
    circuit.measure([0, 1], last)
    return circuit


@pytest.mark.parametrize("seed", range(8))
def test_conditional_measurements_and_resets_match_aer(seed):
    circuit = dynamic_circuit(seed)
    theirs = AerSimulator(seed_simulator=seed).run(circuit, shots=4000).result().get_counts()
    counts = Counter({key.replace(" ", "")[::-1]: count for key, count in theirs.items()})
    for route in ROUTES.values():
        assert_counts_agree(counts, last_values(distribution(tc.from_circuit(route(circuit)))))


@pytest.mark.parametrize("backend", ["direct", "qsim", "H2-1LE"])
def test_conditional_measurements_run_on_each_backend(backend):
    circuit = dynamic_circuit(2)
    program = tc.from_circuit(circuit)
    assert tc.compile(program, "H2-1").check().status == "passed"
    bits = tc.run(program, backend, shots=400, seed=1).bits
    rows = np.hstack([bits["c_0"], bits["c_1"], bits["last"]])
    counts = Counter("".join(map(str, row)) for row in rows.astype(int))
    assert_counts_agree(counts, last_values(distribution(program)))


@pytest.mark.parametrize("route", TKET_ROUTES)
def test_pytkets_conditional_measurements_and_resets(route):
    circuit, c, out = tket_coins()
    circuit.X(3).Reset(3, condition=c[0]).Measure(circuit.qubits[3], out[0], condition=c[1] | c[2])
    chances = distribution(tc.from_circuit(TKET_ROUTES[route](circuit)))
    assert len(chances) == 8
    for bits in map(dict, chances):
        measured = "1" in (bits["c_1"], bits["c_2"])
        assert (bits["out_0"] == "1") == (measured and bits["c_0"] == "0")


def test_a_tket_box_that_measures():
    circuit, c, out = tket_coins()
    box = CircBox(Circuit(2, 1).CX(0, 1).Measure(1, 0).Reset(1))
    circuit.add_circbox(box, [*circuit.qubits[2:], out[0]], condition=c[0] & c[1])
    for bits in map(dict, distribution(tc.from_circuit(circuit))):
        assert (bits["out_0"] == "1") == (bits["c_0"] == bits["c_1"] == "1" == bits["c_2"])


def test_a_copy_of_a_bit_outlives_its_next_measurement():
    text = """qubit[2] q; bit c; bit d; bit end; x q[0]; c = measure q[0]; d = c; c = measure q[1];
    if (d) x q[1]; end = measure q[1];"""
    with pytest.warns(UserWarning, match="assigns values to 'd'"):
        assert distribution(tc.from_circuit(text)) == {(("c_0", "0"), ("end", "1")): 1}


def test_a_conditional_reset_in_cirq():
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.H(a), cirq.X(b), cirq.measure(a, key="m"))
    circuit += [cirq.reset(b).with_classical_controls("m"), cirq.measure(b, key="end")]
    expected = {(("end", "1"), ("m", "0")): 0.5, (("end", "0"), ("m", "1")): 0.5}
    assert distribution(tc.from_circuit(circuit)) == pytest.approx(expected)

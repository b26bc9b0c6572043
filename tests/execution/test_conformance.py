"""Every backend against the reference meaning of every kind of operation."""

import collections
import math

import numpy as np
import pytest
from scipy import stats

from thermoc import run
from thermoc_ir import (
    Amplify,
    Block,
    BlockEncoding,
    Conditional,
    Controlled,
    Gate,
    Measure,
    OverlapTest,
    PauliRotation,
    PauliSum,
    PostSelect,
    Program,
    QSPSequence,
    RandomMeasurement,
    RandomState,
    Reset,
    gate,
    grover_rounds,
    random_clifford,
    reference,
)
from thermoc_ir.gates import GATES

BELL = [gate("h", 0), gate("cx", 0, 1)]
TILT = [gate("u3", q, angles=(0.5 + q, 1.1 * q, 0.3)) for q in range(3)]
REAL = BlockEncoding(PauliSum({"XX": 0.5, "YY": -0.3, "ZI": 0.8, "II": 0.2}))
COMPLEX = PauliSum({"XY": 0.5, "IY": -0.7, "ZZ": 0.4})
OWN = BlockEncoding(
    qubits=[0],
    ancillas=[2],
    circuit=[gate("h", 2), gate("cz", 2, 0), Gate("x", [0], (), [2], [0]), gate("h", 2)],
)
ONE, TWO = Program(2, TILT[:2]), Program(2, [BELL, gate("s", 1), gate("ry", 0, angle=0.4)])


def sequence(encoding):
    return QSPSequence(encoding, (0.3, -0.2, 0.5, 0.1), (0.2, 0.4, -0.1), 0.4)


def every_gate():
    rng = np.random.default_rng(5)
    for name, kind in GATES.items():
        if name not in ("and", "unand"):
            for controls in (0, 1):
                order = rng.permutation(4).tolist()
                angles = rng.uniform(-3, 3, kind.angles).tolist()
                yield Gate(name, order[: kind.qubits], angles, order[4 - controls :])


CLIFFORD = {
    "x on qubit 0 of 3": Program(3, [gate("x", 0), Measure(range(3))]),
    "idle qubit 0": Program(4, [gate("h", 1), gate("cx", 1, 3), Measure([3, 1])]),
    "no measurement": Program(2, [BELL, PostSelect([1])]),
    "teleportation": Program(
        3,
        [
            [gate("sx", 0), gate("h", 1), gate("cx", 1, 2), gate("cx", 0, 1), gate("h", 0)],
            Measure([0, 1], "_bell"),
            Conditional("_bell", [gate("x", 2)], [1]),
            Conditional("_bell", [gate("z", 2)], [0]),
            RandomMeasurement([2]),
        ],
    ),
    "reset and reuse": Program(
        3,
        [
            [BELL, Measure([0], "a"), Reset([0]), gate("h", 2), Measure([2, 1], "b")],
            Conditional("b", [gate("x", 0)], [0, 1], [1, 0]),
            [Measure([0], "c"), gate("h", 1), Measure([1], "a"), Reset([1])],
        ],
    ),
    "early selection": Program(
        3, [BELL, gate("h", 2), gate("cz", 2, 1), PostSelect([2]), gate("h", 2), Measure(range(3))]
    ),
    "quarter turns": Program(
        5,
        [
            random_clifford(range(5), 3),
            PauliRotation("XYZZY", math.pi / 2),
            PauliRotation("IYIZI", -math.pi / 2),
            [
                gate("rzz", 0, 3, angle=math.pi / 2),
                gate("phasedx", 1, angles=(math.pi, math.pi / 4)),
            ],
            Controlled([4], [gate("x", 0), gate("y", 1), gate("z", 2), gate("x", 3)], [0]),
            Block("part", [gate("s", 0), gate("sx", 2)], inverse=True),
            Measure(range(5)),
        ],
    ),
    "flips and blocks": Program(
        3, [RandomState(range(3), "flips"), BELL, RandomMeasurement([2, 0, 1], "block:2")]
    ),
    "global Cliffords": Program(
        4,
        [
            RandomState([3, 0, 1], "clifford"),
            gate("cx", 1, 2),
            RandomMeasurement(range(3), "clifford"),
        ],
    ),
    "several layers": Program(
        6,
        [
            [gate("h", 5), RandomState([1, 0], "block:2", "a"), RandomState([2], "flips", "b")],
            [gate("cx", 5, 3), gate("cx", 0, 4), gate("cz", 2, 1), PostSelect([4])],
            RandomMeasurement([3, 0], "clifford", "c"),
            RandomMeasurement([1], "fixed", "d", ["Y", "X"]),
            [RandomMeasurement([2], "block:1", "e"), Measure([5], "f")],
        ],
    ),
}
GENERAL = {
    "every gate": Program(4, [TILT, every_gate(), Measure(range(4))]),
    "rotations": Program(
        3,
        [
            [TILT, PauliRotation("XIY", 0.7), PauliRotation("ZZI", 1.9)],
            Controlled([1], [PauliRotation("III", 1.3), PauliRotation("YIZ", 0.4)]),
            RandomMeasurement(range(3)),
        ],
    ),
    "block-encoding": Program(3, [TILT, REAL, RandomMeasurement([0, 1], "clifford")]),
    "thermal shape": Program(2, [RandomState([0, 1]), sequence(REAL), RandomMeasurement([0, 1])]),
    "acceptance only": Program(2, [RandomState([0, 1]), sequence(REAL)]),
    "complex operator": Program(
        3, [TILT, sequence(BlockEncoding(COMPLEX, [2, 0])), RandomMeasurement(range(3))]
    ),
    "controlled sequence": Program(
        3, [TILT, Controlled([2], [sequence(REAL)], [0]), gate("h", 2), Measure(range(3))]
    ),
    "own encoding": Program(3, [TILT[:2], Controlled([1], [sequence(OWN)]), Measure([0, 1])]),
    "amplified": Program(
        3, [Amplify([*TILT, gate("cx", 0, 2), REAL], grover_rounds(0.3)), Measure(range(3))]
    ),
    "swap test": Program(0, [OverlapTest("swap", [ONE, TWO, ONE], keep=[1])]),
    "destructive test": Program(0, [OverlapTest("destructive", [ONE, TWO])]),
    "uncompute test": Program(0, [OverlapTest("uncompute", [ONE, TWO])]),
    "hadamard test": Program(0, [OverlapTest("hadamard", [ONE, TWO], imaginary=True)]),
}
CASES = [
    *((name, backend) for name in CLIFFORD for backend in ("direct", "qsim", "stim")),
    *((name, backend) for name in GENERAL for backend in ("direct", "qsim")),
]


def assert_follows_reference(program, record):
    """A chi-square test of each group's outcomes and rejections, given its settings."""
    statistic = freedom = 0
    groups = np.unique(record.groups) if record.settings else [None]
    for group in groups:
        shots = np.arange(record.shots) if group is None else np.flatnonzero(record.groups == group)
        attempts = record.total_attempts if group is None else record.attempts[group]
        settings = {key: s.table[s.index[shots[0]]] for key, s in record.settings.items()}
        chances = reference.distribution(program, settings)
        seen = collections.Counter(
            tuple((key, "".join(map(str, bits[shot]))) for key, bits in sorted(record.bits.items()))
            for shot in shots
        )
        chances["rejected"], seen["rejected"] = 1 - sum(chances.values()), attempts - len(shots)
        assert all(chances.get(outcome, 0) > 1e-9 for outcome in +seen)
        common = [outcome for outcome, p in chances.items() if p * attempts > 3]
        statistic += sum(
            (seen[k] - chances[k] * attempts) ** 2 / (chances[k] * attempts) for k in common
        )
        freedom += len(common) - 1
    assert stats.chi2.sf(statistic, max(freedom, 1)) > 1e-4


def resolved(program, record):
    return Program(
        program.num_qubits,
        [
            RandomState(op.qubits, record.settings[op.key].ensemble, op.key)
            if isinstance(op, RandomState)
            else op
            for op in program.ops
        ],
    )


@pytest.mark.parametrize(("name", "backend"), CASES)
def test_backend_follows_the_reference(name, backend):
    program = (CLIFFORD | GENERAL)[name]
    sharing = {"states": 8} if name == "acceptance only" else {"shots_per_setting": 500}
    record = run(program, backend, shots=5000, seed=1, workers=1, **sharing)
    assert record.shots == 5000
    assert_follows_reference(resolved(program, record), record)


@pytest.mark.parametrize("name", ["several layers", "global Cliffords", "thermal shape"])
def test_whole_circuits_follow_the_reference(name):
    program = (CLIFFORD | GENERAL)[name]
    record = run(program, "qsim", shots=3000, seed=2, workers=1, shots_per_setting=500, whole=True)
    assert_follows_reference(resolved(program, record), record)


@pytest.mark.parametrize("backend", ["direct", "qsim", "stim"])
@pytest.mark.parametrize("ensemble", ["pauli", "block:2", "clifford"])
def test_each_shot_matches_its_own_setting(backend, ensemble):
    # On stabilizer states, a shot that is paired with another shot's setting is often impossible.
    program = Program(
        4,
        [
            [RandomState(range(3), "clifford"), gate("h", 3), gate("cz", 3, 0), gate("h", 3)],
            [Measure([3], "m"), Conditional("m", [gate("h", 1)])],
            RandomMeasurement(range(3), ensemble),
        ],
    )
    record = run(program, backend, shots=40, seed=3, workers=1, states=5)
    for shot in range(record.shots):
        settings = {key: s.table[s.index[shot]] for key, s in record.settings.items()}
        outcome = tuple((key, "".join(map(str, bits[shot]))) for key, bits in record.bits.items())
        assert reference.distribution(program, settings).get(outcome, 0) > 1e-9


def test_overlap_kinds_reach_the_record():
    record = run(GENERAL["swap test"], "direct", shots=5, seed=0)
    assert record.metadata["overlaps"] == {"overlap": "swap"}

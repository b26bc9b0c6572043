import pytest

import thermoc as tc
from thermoc.ir import Program, gate

STATE = Program(4, [gate("h", 1)])


@pytest.mark.filterwarnings("ignore:The dense label")
def test_bases_are_fitted_to_the_measured_qubits():
    assert tc.shadow_program(STATE, bases=["ix", "YYYY"]).ops[-1].bases == ("ZXZZ", "YYYY")
    assert tc.shadow_program(STATE, qubits=[1, 3], bases=["YXY", "XY"]).ops[-1].bases == (
        "XZ",
        "XY",
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: tc.shadow_program("ghz"),
        lambda: tc.shadow_program(STATE, "haar"),
        lambda: tc.shadow_program(STATE, "clifford", bases=["XXXX"]),
        lambda: tc.shadow_program(STATE, bases=["XXXXX"]),
        lambda: tc.shadow_program(STATE, qubits=[4]),
        lambda: tc.shadow_program(tc.shadow_program(STATE)),
        lambda: tc.calibration_program(0),
    ],
)
def test_bad_requests(call):
    with pytest.raises(tc.ThermocError):
        call()

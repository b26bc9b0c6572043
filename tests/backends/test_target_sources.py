import subprocess
import sys
from pathlib import Path

import pytest

from thermoc_backends.targets import TARGETS, ErrorRates, Target, get_target
from thermoc_backends.targets.sources import MAX_FILE_BYTES
from thermoc_ir import ThermocError

FIXTURE = Path(__file__).parents[1] / "fixtures" / "target.toml"
RING = Target(
    "ring-5",
    5,
    "cz",
    "phasedx",
    tuple((q, (q + 1) % 5) for q in range(5)),
    mid_circuit=True,
    errors=ErrorRates(1e-4, 0.005, 0.01, 0.02),
)


@pytest.mark.parametrize("name", TARGETS)
def test_names_in_any_case(name):
    for source in (name, name.upper(), f" {name.lower()}", TARGETS[name]):
        assert get_target(source) is TARGETS[name]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("helios", "Did you mean Helios-1"),
        ("", "Choose one of qsim, H1-1"),
        ("absent.toml", "Cannot read absent.toml"),
        (FIXTURE.parent, "Cannot read"),
        (None, "not NoneType"),
    ],
)
def test_bad_sources_are_refused(source, cause):
    with pytest.raises(ThermocError, match=cause):
        get_target(source)


def test_the_stored_file():
    assert get_target(FIXTURE) == get_target(str(FIXTURE)) == RING


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_files_as_editors_save_them(tmp_path, encoding, newline):
    path = tmp_path / "ring.toml"
    path.write_bytes(("\ufeff" + FIXTURE.read_text().replace("\n", newline)).encode(encoding))
    assert get_target(path) == RING


def test_a_file_names_its_target_but_never_hides_a_built_in(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("mine", "qsim"):
        Path(name).write_text("qubits = 3")
    assert get_target("mine") == Target("mine", 3)
    assert get_target("qsim") is TARGETS["qsim"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"# nothing", "sets nothing"),
        (b"qubits = 3\nentangler = cz", "not valid TOML.*line 2"),
        (b"qbits = 3", "unknown key 'qbits'.*Did you mean qubits"),
        (b"[errors]\nqubits = 3", r"unknown key 'qubits' under \[errors\]"),
        (b"errors = 0.1", "errors must be a table"),
        (b"[errors]\ntwo_qubit = '1%'", "two_qubit must be a finite real number"),
        (b"qubits = '3'", "qubits must be a whole number"),
        (b"coupling = [0, 1]", "coupling must be"),
        (b"name = 3", "name must be"),
        (b"name = ''", "name must be"),
        (b'name = "\\u001b[2J"', "name must be"),
        (b"qubits = 3\nname = 'caf\xe9'", "line 2 is not UTF-8"),
        ("qubits = 3".encode("utf-16-le"), "line 1 is not UTF-8"),
        pytest.param(b"a = " + b"[" * 5000, "damaged|not valid TOML", id="deep"),
        pytest.param(b"#" * (MAX_FILE_BYTES + 1), "at most 1 MiB", id="large"),
    ],
)
def test_bad_files_are_refused_by_name(tmp_path, data, cause):
    path = tmp_path / "bad.toml"
    path.write_bytes(data)
    with pytest.raises(ThermocError, match=rf"bad\.toml.*({cause})"):
        get_target(path)


def test_cirq_is_not_imported():
    script = (
        "import sys; from thermoc_backends.targets import get_target; "
        "get_target('H2-1'), get_target(sys.argv[1]); print('cirq' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script, FIXTURE], text=True) == "False\n"

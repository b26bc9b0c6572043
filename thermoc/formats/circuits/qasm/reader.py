"""OpenQASM 2, and what version 3 shares with it, as IR.

pytket's parser is not used for whole files, because it misreads some valid ones without a word: it
takes `1.e-1` for e - 1, cuts a broadcast short, and reads an opaque gate as the identity.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from thermoc.formats.circuits.builder import Bit, Step, assemble, check_gate_count
from thermoc.formats.circuits.qasm.angles import evaluate, parse_angles
from thermoc.formats.circuits.qasm.gates import KNOWN, LIBRARIES, Known
from thermoc.formats.reading.qubits import qubit_index
from thermoc.formats.reading.source import Line, check_nesting, shown
from thermoc_ir import Op, Program, Reset, ThermocError
from thermoc_ir.angles import Angle, as_angle

_NAME = r"[A-Za-z_][A-Za-z0-9_]*+"
_CALL = re.compile(rf"({_NAME}) ?(?:\((.*)\))? ?([^()@=]*+)")
_UNIT = re.compile(rf" ?({_NAME}) ?(?:\[ ?([0-9]++) ?\])? ?")
_CONDITION = re.compile(r"if ?\(([^()=]*+)(?:== ?([0-9]{1,300}|true|false) ?)?\) ?(.*)")
_COMMENT = re.compile(r"//.*|/\*(?s:.*?)(?:\*/|\Z)|^[ \t]*+#(?!pragma).*", re.MULTILINE)
_VERSION_3 = (
    (re.compile(rf"qubit ?\[ ?([0-9]+) ?\] ?({_NAME})"), r"qreg \2[\1]"),
    (re.compile(rf"bit ?\[ ?([0-9]+) ?\] ?({_NAME})"), r"creg \2[\1]"),
    (re.compile(rf"qubit ({_NAME})"), r"qreg \1[1]"),
    (re.compile(rf"bit ({_NAME})"), r"creg \1[1]"),
    (re.compile(r"([^=(]++)= ?measure (.*)"), r"measure \2 -> \1"),
    (re.compile(r"input (?:float|angle)(?:\[[0-9]+\])? (.*)"), r"input \1"),
)
_UNSUPPORTED = "is not a statement that thermoc reads. Correct it, or export as OpenQASM 2."


class _Defined(NamedTuple):
    """A file's own gate. `size` bounds the work of expanding it, and is known beforehand."""

    parameters: Sequence[str]
    qubits: int
    body: Sequence[_Call]
    size: int
    depth: int

    @property
    def angles(self) -> int:
        return len(self.parameters)


class _Call(NamedTuple):
    gate: Known | _Defined
    angles: Sequence[ast.expr]
    qubits: Sequence[int]
    size: int


def _statements(text: str) -> Iterator[tuple[Line, str]]:
    """Each statement on one line, with the `;`, `{` or `}` that ends it."""
    text = _COMMENT.sub(lambda m: "\n" * m[0].count("\n") or " ", text).replace("\u03c0", "pi")
    number = 1
    for match in re.finditer(r"(\s*+)([^;{}]*+)([;{}]?)", text):
        number += match[1].count("\n")
        line = Line(number, " ".join(match[2].split()))
        if line.text and match[3] not in (";", "{"):
            raise line.error(f"{shown(line.text)} lacks its ';'. The file may be truncated.")
        if line.text or match[3] in ("{", "}"):
            yield line, match[3]
        number += match[2].count("\n")


def _expand(call: _Call, names: Mapping[str, Angle], qubits: Sequence[int]) -> Sequence[Op]:
    angles = evaluate(call.angles, names)
    if isinstance(call.gate, Known):
        return call.gate.build(angles, qubits)
    bound = dict(zip(call.gate.parameters, angles, strict=True))
    parts = (_expand(part, bound, [qubits[i] for i in part.qubits]) for part in call.gate.body)
    return [op for ops in parts for op in ops]


def _names(text: str | None) -> list[str]:
    names = [name.strip() for name in text.split(",")] if text and text.strip() else []
    if len(set(names)) < len(names) or not all(re.fullmatch(_NAME, name) for name in names):
        raise ThermocError(f"{shown(text)} must be distinct names, with commas between them.")
    return names


class _Reader:
    def __init__(self) -> None:
        self.registers: dict[str, dict[str, range]] = {"qreg": {}, "creg": {}}
        self.counts = {"qreg": 0, "creg": 0}
        self.gates: dict[str, Known | _Defined | None] = dict(KNOWN)
        self.inputs: dict[str, Angle] = {}
        self.steps: list[Step] = []
        self.size = 0
        self.when: Sequence[tuple[Bit, int]] = ()
        self.heading: tuple[str, list[str], dict[str, int]] | None = None
        self.body: list[_Call] = []

    def declare(self, kind: str, text: str) -> None:
        match = _UNIT.fullmatch(text)
        if match is None or not (match[2] or "").strip("0"):
            raise ThermocError(f"declare a register like '{kind} name[3];', with a size from 1.")
        if any(match[1] in names for names in self.registers.values()):
            raise ThermocError(f"the register {shown(match[1])} is declared twice. Rename one.")
        start = self.counts[kind]
        self.counts[kind] = qubit_index(str(start + int(match[2][:18]) - 1)) + 1
        self.registers[kind][match[1]] = range(start, self.counts[kind])

    def units(self, text: str, kind: str) -> tuple[str, range]:
        """The register that `text` names, and the positions in it."""
        match = _UNIT.fullmatch(text)
        if match is None:
            raise ThermocError(f"{shown(text.strip())} is not a register or one of its members.")
        if match[1] not in self.registers[kind]:
            raise ThermocError(f"the register {shown(match[1])} is never declared. Add its {kind}.")
        size = len(self.registers[kind][match[1]])
        if match[2] is None:
            return match[1], range(size)
        if (index := int(match[2][:18])) >= size:
            raise ThermocError(f"{shown(text.strip())} does not exist; the last is [{size - 1}].")
        return match[1], range(index, index + 1)

    def qubits(self, text: str) -> range:
        name, positions = self.units(text, "qreg")
        return self.registers["qreg"][name][positions.start : positions.stop]

    def charge(self, size: int) -> None:
        self.size += size
        check_gate_count(self.size)

    def call(self, name: str, angles: str | None, count: int) -> _Call:
        if (gate := self.gates.get(name)) is None:
            cause = "opaque, so it has no meaning" if name in self.gates else "not defined"
            raise ThermocError(f"the gate {shown(name)} is {cause}. Define it with 'gate' first.")
        trees = parse_angles(angles) if angles else []
        if (len(trees), count) != (gate.angles, gate.qubits):
            raise ThermocError(
                f"{shown(name)} takes {gate.angles} angle(s) and {gate.qubits} qubit(s), but has "
                f"{len(trees)} and {count}."
            )
        size = gate.size if isinstance(gate, _Defined) else 1
        return _Call(gate, trees, (), size + len(angles or "") // 100)

    def apply(self, name: str, angles: str | None, arguments: Sequence[str]) -> None:
        call = self.call(name, angles, len(arguments))
        places = [self.qubits(argument) for argument in arguments]
        lengths = {len(p) for p in places} - {1}
        if len(lengths) > 1:
            raise ThermocError("its registers differ in size. Name the qubits one by one.")
        repeats = max(lengths, default=1)
        self.charge(repeats * (call.size + len(self.when)))
        for i in range(repeats):
            qubits = [p[i % len(p)] for p in places]
            if len(set(qubits)) < len(qubits):
                raise ThermocError("it uses a qubit twice.")
            self.steps.append(Step(qubits, _expand(call, self.inputs, qubits), self.when))

    def collapse(self, keyword: str, text: str) -> None:
        if self.when:
            raise ThermocError(
                f"only gates can be conditional. Move the {keyword} out of the 'if'."
            )
        source, _, target = text.partition("->")
        qubits = self.qubits(source if keyword == "measure" else text)
        self.charge(len(qubits))
        if keyword == "reset":
            self.steps.append(Step(qubits, [Reset(tuple(qubits))]))
            return
        name, positions = self.units(target, "creg")
        if len(qubits) != len(positions):
            raise ThermocError(f"it measures {len(qubits)} qubit(s) into {len(positions)} bit(s).")
        self.steps += [Step([q], into=(name, i)) for q, i in zip(qubits, positions, strict=True)]

    def conditional(self, match: re.Match[str], end: str) -> None:
        name, positions = self.units(match[1], "creg")
        value = int({None: "1", "true": "1", "false": "0"}.get(match[2], match[2]))
        if value >> len(positions) or self.when or (match[2] is None and len(positions) > 1):
            raise ThermocError("'if' must compare a register with a value that fits, and not nest.")
        self.when = [((name, position), value >> i & 1) for i, position in enumerate(positions)]
        if match[3] or end != "{":
            self.statement(match[3], end)
            self.when = ()

    def define(self, text: str, end: str) -> None:
        """One statement of a gate's body, or its closing brace."""
        assert self.heading is not None
        name, parameters, places = self.heading
        if end == "}":
            inner = [c.gate.depth for c in self.body if isinstance(c.gate, _Defined)]
            size, depth = 1 + sum(c.size for c in self.body), 1 + max(inner, default=0)
            check_nesting(depth)
            self.gates[name] = _Defined(parameters, len(places), self.body, size, depth)
            self.heading, self.body = None, []
            return
        match = _CALL.fullmatch(text)
        if match is None or end != ";":
            raise ThermocError(f"{shown(text)} {_UNSUPPORTED}")
        qubits = _names(match[3])
        if stray := [q for q in qubits if q not in places]:
            raise ThermocError(f"{shown(stray[0])} is not a qubit of the gate {shown(name)}.")
        if match[1] != "barrier":
            call = self.call(match[1], match[2], len(qubits))
            self.body.append(call._replace(qubits=[places[q] for q in qubits]))

    def statement(self, text: str, end: str) -> None:
        if self.heading is not None:
            return self.define(text, end)
        if end == "}" and self.when:
            self.when = ()
            return None
        if condition := _CONDITION.fullmatch(text):
            return self.conditional(condition, end)
        for pattern, older in _VERSION_3:
            if newer := pattern.fullmatch(text):
                text = newer.expand(older)
        keyword, _, rest = text.partition(" ")
        match = _CALL.fullmatch(rest if keyword in ("gate", "opaque") else text)
        if match is None or end != ("{" if keyword == "gate" else ";"):
            raise ThermocError(f"{shown(text or end)} {_UNSUPPORTED}")
        name, angles, arguments = match.groups()
        if keyword == "gate":
            self.heading = name, _names(angles), {q: i for i, q in enumerate(_names(arguments))}
        elif keyword == "opaque":
            self.gates[name] = KNOWN.get(name)
        elif name == "include":
            if arguments.strip("\"'") not in LIBRARIES:
                raise ThermocError(
                    f"other files are never read, and only {', '.join(LIBRARIES)} are built in. "
                    f"Paste in the gates of {shown(arguments)}."
                )
        elif name in ("qreg", "creg"):
            self.declare(name, arguments)
        elif name in ("measure", "reset"):
            self.collapse(name, arguments)
        elif name == "input":
            self.inputs |= {symbol: as_angle(symbol) for symbol in _names(arguments)}
        elif name not in ("OPENQASM", "barrier"):
            self.apply(name, angles, arguments.split(",") if arguments else [])
        elif name == "barrier":
            for argument in filter(None, arguments.split(",")):  # to catch a missing ';'
                classical = argument.partition("[")[0].strip() in self.registers["creg"]
                self.units(argument, "creg" if classical else "qreg")
        elif not re.fullmatch(r"[23](\.[0-9])?", arguments):
            raise ThermocError(
                f"the version {shown(arguments)} is neither 2 nor 3, or lacks a ';'."
            )
        return None


def parse_qasm(text: str) -> Program:
    reader = _Reader()
    line = Line(1, "")
    for line, end in _statements(text):
        try:
            reader.statement(line.text, end)
        except ThermocError as error:
            raise line.error(str(error)) from None
    if reader.heading or reader.when:
        raise line.error("a '{' is never closed. The file may be truncated.")
    if not reader.counts["qreg"]:
        raise ThermocError("it declares no qubits, so it is not an OpenQASM circuit.")
    sizes = {name: len(bits) for name, bits in reader.registers["creg"].items()}
    return assemble(reader.counts["qreg"], reader.steps, sizes, {})

"""Ion-trap programs as QIR, the form that Helios and its emulator Selene take.

Reading a result makes Helios wait for that measurement, so each is read only where a branch needs
it, or at the end.
"""

from __future__ import annotations

import struct
from collections.abc import Sequence

from thermoc_backends.emitters.classical import Bit, Layout, exportable_ops
from thermoc_backends.emitters.tket import tket_layout
from thermoc_ir import Barrier, Conditional, Gate, Measure, Op, PostSelect, Program, Reset
from thermoc_ir.errors import ThermocError, missing_extra

LEAKED = "leakage_detection_bit"
"""The output that is not 0 in a shot with a leaked qubit. H2 gives its register the same name."""

_GATES = {"rz": "rz", "phasedx": "rxy", "rzz": "rzz"}
_FOOTER = """
attributes #0 = {{ "entry_point" "output_labeling_schema"="labeled" \
"qir_profiles"="adaptive_profile" "required_num_qubits"="{qubits}" \
"required_num_results"="{results}" }}
attributes #1 = {{ "irreversible" }}

!llvm.module.flags = !{{!0, !1, !2, !3, !4}}

!0 = !{{i32 1, !"qir_major_version", i32 2}}
!1 = !{{i32 7, !"qir_minor_version", i32 0}}
!2 = !{{i32 1, !"dynamic_qubit_management", i1 false}}
!3 = !{{i32 1, !"dynamic_result_management", i1 false}}
!4 = !{{i32 5, !"int_computations", !{{!"i64"}}}}
"""


def _pointer(number: int) -> str:
    return f"ptr inttoptr (i64 {number} to ptr)" if number else "ptr null"


class _Function:
    """The entry point, as it is written."""

    def __init__(self, layout: Layout, leakage: bool) -> None:
        self.layout, self.leakage = layout, leakage
        self.flags = iter(layout.flags)
        self.lines: list[str] = []
        self.declarations: dict[str, str] = {}
        self.results = 0
        self.latest: dict[Bit, int | str] = {}
        """Each bit's value, or the number of a result that has not been read yet."""
        self.leaked = "false"

    def value(self, instruction: str) -> str:
        name = f"%v{len(self.lines)}"
        self.lines.append(f"  {name} = {instruction}")
        return name

    def call(self, name: str, arguments: Sequence[str], returns: str = "void") -> str:
        kinds = ", ".join(argument.split()[0] for argument in arguments)
        group = " #1" if name.startswith("qis__mz") else ""
        self.declarations[name] = f"declare {returns} @__quantum__{name}({kinds}){group}"
        text = f"call {returns} @__quantum__{name}({', '.join(arguments)})"
        if returns != "void":
            return self.value(text)
        self.lines.append(f"  {text}")
        return ""

    def read(self, bit: Bit) -> str:
        held = self.latest.get(bit, "false")
        if isinstance(held, int):
            held = self.latest[bit] = self.call("rt__read_result", [_pointer(held)], "i1")
        return held

    def measure(self, qubit: int, bit: Bit, watched: bool) -> None:
        if self.leakage and watched:  # the third outcome, 2, is a leaked qubit
            outcome = self.call("qis__mz_leaked__body", [_pointer(qubit)], "i64")
            self.latest[bit] = self.value(f"icmp ne i64 {outcome}, 0")
            leaked = self.value(f"icmp eq i64 {outcome}, 2")
            self.leaked = self.value(f"or i1 {self.leaked}, {leaked}")
        else:
            self.call("qis__mz__body", [_pointer(qubit), _pointer(self.results)])
            self.latest[bit], self.results = self.results, self.results + 1

    def gate(self, op: Gate) -> None:
        if op.controls or op.name not in (*_GATES, "gphase"):
            raise ThermocError(
                f"Helios has no {'c' * len(op.controls)}{op.name} gate. Compile for Helios-1 first."
            )
        if op.name != "gphase":
            angles = [f"double 0x{struct.pack('>d', angle).hex().upper()}" for angle in op.angles]
            self.call(f"qis__{_GATES[op.name]}__body", [*angles, *map(_pointer, op.qubits)])

    def branch(self, op: Conditional) -> None:
        holds = ""
        for bit, wanted in zip(op.bits, op.values, strict=True):
            found = self.read(self.layout.keys[op.key][bit])
            found = found if wanted else self.value(f"xor i1 {found}, true")
            holds = self.value(f"and i1 {holds}, {found}") if holds else found
        number = len(self.lines)
        self.lines += [f"  br i1 {holds}, label %if{number}, label %end{number}", f"if{number}:"]
        self.add(op.body)
        self.lines += [f"  br label %end{number}", f"end{number}:"]

    def add(self, ops: Sequence[Op]) -> None:
        for op in ops:
            match op:
                case Gate():
                    self.gate(op)
                case Barrier():
                    self.call(f"qis__barrier{len(op.qubits)}__body", list(map(_pointer, op.qubits)))
                case Reset():
                    for qubit in op.qubits:
                        self.call("qis__reset__body", [_pointer(qubit)])
                case PostSelect():
                    for qubit in op.qubits:
                        self.measure(qubit, next(self.flags), True)
                case Measure():
                    for qubit, bit in zip(op.qubits, op.positions, strict=True):
                        self.measure(qubit, self.layout.keys[op.key][bit], op.key[0] != "_")
                case Conditional():
                    self.branch(op)
                case _:
                    raise ThermocError(f"QIR has no {op.heading()}. Compile for Helios-1 first.")

    def output(self, number: int, bits: Sequence[str]) -> None:
        total = "0"
        for position, bit in enumerate(bits):
            place = self.value(f"select i1 {bit}, i64 {1 << position}, i64 0")
            total = self.value(f"or i64 {total}, {place}")
        self.call("rt__int_record_output", [f"i64 {total}", f"ptr @{number}"])


def to_qir(program: Program, leakage: bool = False) -> str:
    """LLVM text. Each classical register of `to_tket` is output as one integer, under its name.

    With `leakage`, measurements have three outcomes, and `LEAKED` is output too.
    """
    if program.parameters:
        raise ThermocError("QIR has no parameters. Bind them first.")
    ops = exportable_ops(program)
    main = _Function(tket_layout(ops), leakage)
    main.call("rt__initialize", ["ptr null"])
    main.add(ops)
    sizes = main.layout.registers
    outputs = {name: [main.read((name, i)) for i in range(size)] for name, size in sizes.items()}
    if leakage:
        outputs[LEAKED] = [main.leaked]
    labels = []
    for number, (name, bits) in enumerate(outputs.items()):
        labels.append(f'@{number} = internal constant [{len(name) + 1} x i8] c"{name}\\00"')
        main.output(number, bits)
    body = ["define i64 @main() #0 {", "entry:", *main.lines, "  ret i64 0", "}"]
    footer = _FOOTER.format(qubits=max(program.num_qubits, 1), results=max(main.results, 1))
    return "\n".join([*labels, "", *body, "", *main.declarations.values(), footer])


def qir_bitcode(text: str) -> bytes:
    try:
        import pyqir
    except ImportError:
        raise missing_extra("nexus", "Sending QIR") from None
    return bytes(pyqir.Module.from_ir(pyqir.Context(), text).bitcode)

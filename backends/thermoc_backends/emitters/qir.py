"""Ion-trap programs as QIR, the form that Helios and its emulator Selene take."""

from __future__ import annotations

from thermoc_backends.emitters.tket import to_tket
from thermoc_ir import Gate, Program, ThermocError
from thermoc_ir.errors import missing_extra
from thermoc_ir.rewrite import walk

NATIVE_GATES = ("rz", "phasedx", "rzz", "gphase")

# pytket-qir writes the H-series names of these two functions; Helios knows them by others.
_HELIOS_NAMES = {
    "__quantum__qis__read_result__body": "__quantum__rt__read_result",
    "__quantum__qis__phasedx__body": "__quantum__qis__rxy__body",
}


def to_qir(program: Program) -> str:
    """LLVM text. Each classical register of `to_tket` is output as one integer, under its name."""
    try:
        from pytket.qir import QIRFormat, QIRProfile, pytket_to_qir
    except ImportError:
        raise missing_extra("nexus", "Exporting QIR") from None
    for op in walk(program.ops):
        if isinstance(op, Gate) and (op.controls or op.name not in NATIVE_GATES):
            raise ThermocError(
                f"Helios has no {'c' * len(op.controls)}{op.name} gate. Compile for Helios-1 first."
            )
    if program.parameters:
        raise ThermocError("QIR has no parameters. Bind them first.")
    text = str(
        pytket_to_qir(to_tket(program), "thermoc", QIRFormat.STRING, profile=QIRProfile.ADAPTIVE)
    )
    for old, new in _HELIOS_NAMES.items():
        text = text.replace(old, new)
    return text


def qir_bitcode(text: str) -> bytes:
    import pyqir

    return bytes(pyqir.Module.from_ir(pyqir.Context(), text).bitcode)

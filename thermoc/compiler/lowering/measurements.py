"""Passes that depend on when a target can measure."""

from __future__ import annotations

from collections.abc import Sequence

from thermoc.compiler.options import Options
from thermoc_ir import ops as o
from thermoc_ir.errors import ThermocError
from thermoc_ir.overlap import expand_overlaps
from thermoc_ir.program import Program
from thermoc_ir.rewrite import Ops, adjoint, flatten, qubits_of, walk

UNCOMPUTE_KEY = "_uncompute"
_QUICK_SIMULATION_QUBITS = 18


def lower_overlaps(program: Program, options: Options) -> Program:
    """Devices reuse qubits wherever they can reset; a simulator only once width costs more."""
    target = options.target
    if not target.mid_circuit or target.simulator:
        wide = expand_overlaps(program)
        if not target.mid_circuit or wide.num_qubits <= min(
            options.limit, _QUICK_SIMULATION_QUBITS
        ):
            return wide
    return expand_overlaps(program, reuse=True)


def measure_to_uncompute(program: Program) -> Program:
    """Replace each `unand` (three entanglers) by a measurement and at most one."""
    shared: dict[tuple[int, bool], tuple[Ops, Ops]] = {}

    def lower(body: Sequence[o.Op]) -> Ops:
        ops: list[o.Op] = []
        for op in body:
            if isinstance(op, o.Gate) and op.name == "unand":
                a, b, work = op.qubits
                repair = o.Conditional(UNCOMPUTE_KEY, (o.gate("cz", a, b),))
                ops += [o.gate("h", work), o.Measure((work,), UNCOMPUTE_KEY)]
                ops += [o.Reset((work,)), repair]
            elif isinstance(op, o.Block):
                key = (id(op.body), op.inverse)
                if key not in shared:
                    shared[key] = op.body, lower(adjoint(op.body) if op.inverse else op.body)
                ops.append(o.Block(op.name, shared[key][1]))
            else:
                ops.append(op)
        return tuple(ops)

    return Program(program.num_qubits, lower(program.ops), program.metadata)


def defer_measurements(program: Program, options: Options) -> Program:
    """Refuse what the target cannot do, and move measurements to the end if it must."""
    target = options.target

    def cannot(action: str) -> ThermocError:
        return ThermocError(
            f"The program {action}, which {target.name} cannot do. Choose a target that can, "
            "such as H2-1."
        )

    kinds = {type(op) for op in walk(program.ops)}
    if o.Conditional in kinds and not target.branching:
        raise cannot("branches on a measurement")
    if target.mid_circuit:
        return program
    if o.Reset in kinds:
        raise cannot("resets qubits")
    ops: list[o.Op] = []
    last: list[o.Op] = []
    measured: set[int] = set()
    for outer in program.ops:
        measures = any(op.traits.measures for op in walk([outer]))
        for op in flatten([outer]) if measures else [outer]:
            if measured and (again := measured & qubits_of([op])):
                raise cannot(f"uses qubit {min(again)} after measuring it")
            if isinstance(op, o.Measure | o.PostSelect):
                measured.update(op.qubits)
                last.append(op)
            else:
                ops.append(op)
    return Program(program.num_qubits, ops + last, program.metadata)

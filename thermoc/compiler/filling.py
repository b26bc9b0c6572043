"""Filling a lowered program's random layers with one setting each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from thermoc.compiler.context import Context
from thermoc.compiler.cost import LAYERS
from thermoc.compiler.optimisation.peephole import simplify
from thermoc.compiler.options import Options
from thermoc_ir.errors import ThermocError, whole_number
from thermoc_ir.layers import RandomLayer, draw, layer_ops, setting_shape
from thermoc_ir.ops import Block, Gate, Measure, Op, PostSelect, RandomState
from thermoc_ir.program import Program
from thermoc_ir.rewrite import adjoint, relabel
from thermoc_ir.stabilizers import Bits


def whole_layers(program: Program) -> list[RandomLayer]:
    """Its random layers. One that qubit reuse has split is joined, on qubits numbered from 0."""
    layers: dict[str, RandomLayer] = {}
    for op in program.ops:
        if isinstance(op, RandomLayer):
            size = max(max(op.positions) + 1, len(layers.get(op.key, op).qubits))
            layers[op.key] = replace(op, qubits=tuple(range(size)), bits=()) if op.bits else op
    return list(layers.values())


def draw_layers(program: Program, seed: int) -> dict[str, Bits]:
    rng = np.random.default_rng(whole_number("seed", seed))
    return {layer.key: draw(layer, rng, 1, start=seed)[0] for layer in whole_layers(program)}


def _gates(layer: RandomLayer, setting: Bits, options: Options) -> tuple[list[Op], Bits]:
    """The layer's gates, and its setting as they realise it."""
    if setting.ndim == 1:
        return [op for op in layer_ops(layer, setting) if isinstance(op, Gate)], setting
    from thermoc.compiler.cliffords.circuits import measurement_circuit, state_circuit

    effort = 0 if options.target.simulator else 1
    if isinstance(layer, RandomState):
        gates = state_circuit(setting, effort=effort)
    else:
        gates, setting = measurement_circuit(setting, effort=effort)
    return list(relabel(gates, layer.qubits)), setting


def fill_layers(
    program: Program, settings: Mapping[str, Bits], options: Options, context: Context
) -> tuple[Program, dict[str, Bits]]:
    """The program with gates in place of its layers, and the settings that those gates realise.

    Routing relabels for free at the two ends of a circuit: a first layer may start from any
    layout, since every qubit is 0, and a last one may end in any, since the measurements follow.
    """
    for layer in whole_layers(program):
        shape = setting_shape(layer.ensemble, len(layer.qubits))
        if layer.key not in settings or settings[layer.key].shape != shape:
            raise ThermocError(f"The layer {layer.key!r} needs one setting, of shape {shape}.")
    reused = any(op.traits.resets for op in program.ops)
    ops: list[Op] = []
    readout: list[Op] = []
    used: dict[str, Bits] = {}
    places = here = tuple(range(program.num_qubits))
    for position, op in enumerate(program.ops):
        if not isinstance(op, RandomLayer):
            ops += [op] if places is here else relabel([op], places)
            continue
        gates, used[op.key] = _gates(op, settings[op.key], options)
        if options.routed and used[op.key].ndim == 2:
            from thermoc.compiler.routing.placement import route_gates

            nodes = context.region or here
            if isinstance(op, RandomState):
                gates = list(
                    adjoint(route_gates(adjoint(gates), nodes, options, closed=position > 0)[0])
                )
            else:
                last = all(isinstance(x, Measure | PostSelect) for x in program.ops[position + 1 :])
                gates, moved = route_gates(gates, nodes, options, closed=not last)
                places = tuple(moved.get(q, q) for q in here) if last else here
        if not options.target.simulator:
            gates = simplify(gates, options.target)
        ops.append(Block(LAYERS, tuple(gates)))
        if not isinstance(op, RandomState):
            measure = Measure(op.qubits, op.key, op.bits)
            if reused and places is here:  # a later reset may hand these qubits on
                ops.append(measure)
            else:
                readout.append(measure)
    return Program(program.num_qubits, [ops, relabel(readout, places)], program.metadata), used

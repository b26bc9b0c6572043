"""The thermal-shadow program: a random state, the thermal filter, a random measurement."""

from __future__ import annotations

from collections.abc import Iterable

from thermoc.algorithms.thermal_filter import ThermalFilter, thermal_filter
from thermoc_ir import ops as o
from thermoc_ir.errors import ThermocError, real_number
from thermoc_ir.layers import measurement_layer
from thermoc_ir.pauli import PauliSum
from thermoc_ir.program import Program
from thermoc_ir.signal import amplification_gain, fixed_point_rounds, grover_rounds
from thermoc_ir.verifier import verify

AMPLIFIERS = ("grover", "fixed-point")
PARTS = ("all", "filter", "block")


def _amplified(plan: ThermalFilter, kind: str) -> tuple[o.Amplify, float]:
    """Amplifying random states would weight them equally, which is biased; Bell pairs are not."""
    n = plan.hamiltonian.num_qubits
    pairs = [g for q in range(n) for g in (o.gate("h", q), o.gate("cx", q, n + q))]
    if not plan.acceptance >= 1e-10:
        raise ThermocError(
            f"An acceptance of {plan.acceptance:.2g} is too low to amplify. Lower beta or the size."
        )
    if kind == "grover":
        rounds = grover_rounds(plan.acceptance)
    else:
        rounds = fixed_point_rounds(plan.least_acceptance)
    gain = abs(amplification_gain(rounds, plan.acceptance)) ** 2
    amplify = o.Amplify((o.Block("purification", tuple(pairs)), plan.sequence), rounds)
    return amplify, min(gain * plan.acceptance, 1.0)


def thermal_shadow_program(
    hamiltonian: PauliSum,
    beta: float,
    *,
    error: float = 0.01,
    degree: int | None = None,
    objective: str = "gates",
    lower_bound: float | None = None,
    initial: str = "auto",
    ensemble: str = "pauli",
    bases: Iterable[str] = (),
    amplify: str | None = None,
    part: str = "all",
) -> Program:
    """The program whose accepted shots, pooled, are shadows of the Gibbs state.

    The first four options go to `thermal_filter`. `initial` and `ensemble` name the two random
    layers, and `bases` measures in those Pauli bases instead. `amplify` is `grover` or
    `fixed-point`; it starts from Bell pairs on twice the qubits, and gives no ln Z.
    `part` cuts the program down to its `filter`, or to one `block`-encoding.
    """
    if amplify is not None and amplify not in AMPLIFIERS:
        raise ThermocError(f"amplify must be {' or '.join(AMPLIFIERS)}, not {amplify!r}.")
    if part not in PARTS:
        raise ThermocError(f"part must be one of {', '.join(PARTS)}, not {part!r}.")
    if amplify and (part != "all" or initial != "auto"):
        raise ThermocError(
            "Amplification starts from Bell pairs and needs the whole program. Leave out the "
            "initial ensemble and the part."
        )
    if part == "block":
        real_number("beta", beta, 0)
        h = hamiltonian
        encoding = o.BlockEncoding(h)
        acceptance = sum((c / encoding.alpha) ** 2 for c, pauli in h.items() if pauli)
        return Program(h.num_qubits, [encoding], {"acceptance": acceptance})

    plan = thermal_filter(
        hamiltonian,
        beta,
        error=error,
        degree=degree,
        objective="amplified" if amplify and objective == "gates" else objective,
        lower_bound=lower_bound,
    )
    n = hamiltonian.num_qubits
    system = tuple(range(n))
    width, ops = n, list[o.Op]([o.RandomState(system, initial), plan.sequence])
    acceptance = plan.acceptance
    if amplify:
        amplified, acceptance = _amplified(plan, amplify)
        width, ops = 2 * n, [amplified]
    thermal = {
        "beta": plan.beta,
        "hamiltonian": {"num_qubits": n, "terms": hamiltonian.terms},
        "degree": plan.degree,
        "scale": plan.scale,
        "lower_bound": plan.lower_bound,
        "bound_method": plan.bound_method,
        "error": plan.error,
        "log_z_offset": None if amplify else plan.log_z_offset,
    }
    metadata = {"acceptance": acceptance, "thermal": thermal}
    if part == "filter":
        return Program(n, [plan.sequence], metadata)
    program = Program(width, [ops, measurement_layer(system, n, ensemble, bases)], metadata)
    verify(program)
    return program

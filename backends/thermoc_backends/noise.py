"""Noise for simulated runs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from thermoc_backends.target import Target
from thermoc_ir import Gate, ThermocError
from thermoc_ir.errors import real_number


def _probability(name: str, value: object) -> float:
    number = real_number(name, value, 0)
    if number > 1:
        raise ThermocError(f"{name} is a probability, so it must be at most 1, not {number:g}.")
    return number


@dataclass(frozen=True, init=False)
class Noise:
    """Errors on gates and on readout, each as a probability.

    - `one_qubit`, `two_qubit`: a uniformly random Pauli other than the identity follows each such
      gate. `rz` is free of error.
    - `amplitude_damping`: a 1 decays to 0 just before each measurement.
    - `readout`: a bit is misread. A pair gives the chances for a true 0 and a true 1.
    - `target`: what a program is compiled for, so that the errors fall on that device's gates.
    """

    one_qubit: float
    two_qubit: float
    readout: tuple[float, float]
    amplitude_damping: float
    target: Target | None

    def __init__(
        self,
        *,
        one_qubit: float = 0.0,
        two_qubit: float = 0.0,
        readout: float | tuple[float, float] = 0.0,
        amplitude_damping: float = 0.0,
        target: Target | str | None = None,
    ) -> None:
        pair = readout if isinstance(readout, tuple | list) else (readout, readout)
        if len(pair) != 2:
            raise ThermocError("readout takes one probability, or two: for a true 0 and a true 1.")
        fields = {
            "one_qubit": _probability("one_qubit", one_qubit),
            "two_qubit": _probability("two_qubit", two_qubit),
            "readout": tuple(_probability("readout", p) for p in pair),
            "amplitude_damping": _probability("amplitude_damping", amplitude_damping),
            "target": None if target is None else _target(target),
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @staticmethod
    def of(target: Target | str) -> Noise:
        """The noise that a target's published error rates imply."""
        device = _target(target)
        if (rates := device.errors) is None:
            raise ThermocError(
                f"The target {device.name} has no error rates. Name one that has, such as H2-1, "
                "or give the probabilities yourself."
            )
        # An average infidelity r in dimension d is a Pauli error with probability r (d + 1) / d.
        return Noise(
            one_qubit=rates.one_qubit * 3 / 2,
            two_qubit=rates.two_qubit * 5 / 4,
            readout=(rates.readout_0, rates.readout_1),
            target=device,
        )

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"target": self.target and self.target.name}

    def __repr__(self) -> str:
        given = (f"{k}={v!r}" for k, v in self.to_dict().items() if v and v != (0, 0))
        return f"Noise({', '.join(given)})"


def _target(target: Target | str) -> Target:
    if isinstance(target, Target):
        return target
    from thermoc_backends.target_sources import get_target

    return get_target(target)


def affects_gates(noise: Noise) -> bool:
    return bool(noise.one_qubit or noise.two_qubit)


def affects_readout(noise: Noise) -> bool:
    return bool(noise.amplitude_damping or any(noise.readout))


def gate_error(noise: Noise, gate: Gate) -> float:
    """The chance that a Pauli error follows `gate`."""
    width = len(gate.controls) + len(gate.qubits)
    if width > 2:
        raise ThermocError(
            f"Gate noise is defined for one- and two-qubit gates, but this circuit has a gate on "
            f"{width} qubits. Pass the program itself, or compile it for a device such as cx-all."
        )
    return (0.0, 0.0 if gate.name == "rz" else noise.one_qubit, noise.two_qubit)[width]

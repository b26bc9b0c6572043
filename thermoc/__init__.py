"""A compiler and executor for thermal-state and shadow-tomography algorithms.

`__init__.pyi` lists the whole public interface, for type checkers and for this module alike. Each
name is imported on first use, because Cirq, TKET, Numba and JAX take seconds to load.
"""

import inspect

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    from thermoc_ir.keywords import checks_keywords

    value = _load(name)
    if inspect.isfunction(value) and (checked := checks_keywords(value)) is not value:
        checked.__module__ = __name__  # so that pickle finds it here
        value = checked
    globals()[name] = value
    return value

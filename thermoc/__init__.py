"""A compiler and executor for thermal-state and shadow-tomography algorithms.

`__init__.pyi` lists the whole public interface, for type checkers and for this module alike. Each
name is imported on first use, because Cirq, TKET, Numba and JAX take seconds to load.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

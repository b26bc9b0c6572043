from thermoc.formats.hamiltonians.terms import resolve

__all__ = ["resolve"]

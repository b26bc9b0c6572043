from thermoc.formats.reading.arrays import read_npy

__all__ = ["read_npy"]

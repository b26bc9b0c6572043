from thermoc.formats.shots.bitstrings import load_bitstrings

__all__ = ["load_bitstrings"]

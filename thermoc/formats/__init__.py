"""Reading and writing other tools' files and objects."""

from thermoc.formats.reading import source

__all__ = ["source"]

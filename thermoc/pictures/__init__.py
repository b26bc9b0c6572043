"""Programs and compiled circuits, drawn."""

from thermoc.pictures.picture import Picture, draw

__all__ = ["Picture", "draw"]

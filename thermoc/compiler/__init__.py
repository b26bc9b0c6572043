"""Passes from the IR down to the gates of a target."""

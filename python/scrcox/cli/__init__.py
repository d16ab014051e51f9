"""The ``scrcox`` command."""

from scrcox.cli._main import main

__all__ = ["main"]

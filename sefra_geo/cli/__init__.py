"""The ``sefra`` command. Each command imports what it needs, so that ``--help`` is quick."""

from .commands import main

__all__ = ["main"]

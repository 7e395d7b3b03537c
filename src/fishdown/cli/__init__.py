"""The command line: one file per command."""

from fishdown.cli.app import main
from fishdown.core.registry import import_all

import_all(__name__)

__all__ = ["main"]

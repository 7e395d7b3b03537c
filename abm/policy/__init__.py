"""Management instruments: one file per kind."""

from fishdown.core.registry import import_all

import_all(__name__)

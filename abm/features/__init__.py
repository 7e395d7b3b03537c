"""Optional top-level tables of a scenario: one file each."""

from fishdown.core.registry import import_all

import_all(__name__)

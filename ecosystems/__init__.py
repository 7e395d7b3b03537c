"""What lives in a patch: one file per model."""

from fishdown.core.registry import import_all

import_all(__name__)

"""Other tools' models, turned into scenarios: one `Importer` for each tool."""

from fishdown.core.registry import import_all

import_all(__name__)

"""Ecopath models: one reader for each format, and the scenario that they all lead to."""

from fishdown.calibration.importers.ecopath.importer import Ecopath

__all__ = ["Ecopath"]

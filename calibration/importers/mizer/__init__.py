"""`import mizer`: a size-spectrum scenario from a model of the R package mizer."""

from fishdown.calibration.importers.mizer.importer import Mizer as Mizer

"""Fitting scenarios to data, sensitivity, and importers."""

"""Indicators: the named series that constraints, objectives, data and results all share."""

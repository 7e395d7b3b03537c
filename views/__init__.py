"""Figures, reports and the terminal summary."""

"""Steady states of any scenario: finding them, their stability, and how they move."""

"""Analyses that work on every scenario."""

"""Foundations: compiled kernels, random draws, integration, values, tables and errors."""

"""Viability: its probabilities, and the kernel with its best feedback rule."""

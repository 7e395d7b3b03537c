"""Basins of attraction: where each start ends, and what it takes to end somewhere else."""

"""Seascapes, fleets, policy, scenarios, and the engine that runs them."""

"""Built-in scenarios: one folder each, with `scenario.toml` and its tables."""

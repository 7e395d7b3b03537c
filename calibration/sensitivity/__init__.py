"""Which values drive a result."""

"""The layouts in which assessment programs keep their data."""

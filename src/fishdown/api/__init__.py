"""The public functions and their result classes: one file per command."""

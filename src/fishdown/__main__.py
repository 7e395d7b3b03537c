"""`python -m fishdown`."""

from fishdown.cli import main

main()

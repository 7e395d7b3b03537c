"""The `fishdown` program, and `python -m fishdown`."""

from fishdown.core.storage.interrupts import quiet_stop


def main() -> None:
    """Run the command line, ready for Ctrl-C before anything slow is imported."""
    with quiet_stop():
        from fishdown.core.program import program

        program.take_over()
        from fishdown import cli

        try:
            cli.main()
        except SystemExit as end:
            program.succeeded = not end.code
            raise


if __name__ == "__main__":
    main()

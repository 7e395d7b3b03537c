"""The `fishdown` program, and `python -m fishdown`."""

from fishdown.core.storage.interrupts import quiet_stop


def main() -> None:
    """Run the command line, ready for Ctrl-C before anything slow is imported."""
    with quiet_stop():
        from fishdown import cli
        from fishdown.core.program import program

        program.owns_process = True
        cli.main()


if __name__ == "__main__":
    main()

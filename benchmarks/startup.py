"""The wall-clock time of whole commands, against the times that they aim at."""

import os
import subprocess
import sys
import tempfile

from benchmarks.harness import Row, timed


def measure() -> list[Row]:
    """Time a first run with an empty cache of kernels, and later ones."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "FISHDOWN_CACHE": f"{folder}/cache"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)

        def seconds(repeats: int, *flags: str) -> float:
            command = [sys.executable, "-m", "fishdown", "run", "adaptive-harvest", *flags]
            options = {"cwd": folder, "env": environment, "capture_output": True}
            return timed(lambda: subprocess.run(command, check=True, **options), repeats)[0]

        return [
            Row("first run", "an aim of 30 s", 30.0, seconds(1), 1),
            Row("second run", "an aim of 2 s", 2.0, seconds(3), 1),
            Row("second run, --no-report", "an aim of 2 s", 2.0, seconds(3, "--no-report"), 1),
        ]

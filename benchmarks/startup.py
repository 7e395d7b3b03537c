"""The wall-clock time of whole commands, against the same commands in the first release."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from benchmarks.harness import RELEASE, ROOT, Row, in_turns, released, require


def _run(source: Path, folder: Path, command: str, cold: bool = False) -> None:
    """Run a command from one tree, with a folder of its own for kernels, bytecode and results."""
    if cold:
        shutil.rmtree(folder / "kernels", ignore_errors=True)
    environment = os.environ | {
        "PYTHONPATH": str(source),
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        "FISHDOWN_CACHE": str(folder / "kernels"),
    }
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    words = [sys.executable, "-m", "fishdown", *command.split()]
    subprocess.run(words, cwd=folder, env=environment, capture_output=True, check=True)


def _files(folder: Path) -> set[Path]:
    """Return what the results in a folder hold."""
    results = (folder / "results").iterdir()
    return {file.relative_to(result) for result in results for file in result.rglob("*")}


def measure() -> list[Row]:
    """Time each command on both trees in turn. Only the first run of `coast` compiles."""
    with (
        released() as old,
        tempfile.TemporaryDirectory() as theirs,
        tempfile.TemporaryDirectory() as ours,
    ):
        sides = [(old, Path(theirs)), (ROOT / "src", Path(ours))]

        def row(name: str, command: str, rounds: int, cold: bool = False) -> Row:
            jobs = [partial(_run, *side, command, cold) for side in sides]
            for job in () if cold else jobs:
                job()  # to write bytecode and kernels
            before, now = in_turns(*jobs, rounds=rounds, clock=time.perf_counter)
            return Row(f"{name}fishdown {command}", now, f"commit {RELEASE}", before)

        rows = [row("", command, 5) for command in ("--help", "list", "check coast")]
        rows.append(row("a second ", "run adaptive-harvest", 7))
        rows.append(row("a first ", "run coast", 2, cold=True))
        require(_files(Path(theirs)) == _files(Path(ours)), "the results hold different files")
        return rows

"""What each command leaves unloaded, which is why it starts quickly."""

import subprocess
import sys

import pytest

import fishdown
from fishdown.abm.plan import Plan

SLOW = {"numba", "dask", "distributed", "mesa"}
TABLES = {"pandas", "scipy", "xarray", "matplotlib"}
ENGINE = {"fishdown.abm.plan", "fishdown.abm.engine", "fishdown.ecosystems", "llvmlite"}

PROGRAM = """
import sys
from fishdown.__main__ import main
try:
    main()
finally:
    print(*(name for name, module in sys.modules.items() if module), file=sys.stderr)
"""


def loaded_by(command, folder):
    words = [sys.executable, "-c", PROGRAM, *command.split()]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=True)
    return set(done.stderr.split())


@pytest.mark.parametrize(
    ("command", "unwanted"),
    [
        ("--help", SLOW | TABLES | ENGINE | {"numpy"}),
        ("list", SLOW | TABLES | ENGINE),
        ("check coast", SLOW | TABLES),
    ],
    ids=["help", "list", "check"],
)
def test_a_command_that_runs_nothing_loads_little(command, unwanted, tmp_path):
    assert not loaded_by(command, tmp_path) & unwanted


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, loading a kernel needs Numba")
def test_a_second_run_loads_no_compiler_and_draws_the_same_on_any_cores(tmp_path):
    loaded_by("run adaptive-harvest --out one --threads 1", tmp_path)
    assert not loaded_by("run adaptive-harvest --out all", tmp_path) & SLOW
    one, every = (
        {file.name: file.read_bytes() for file in (tmp_path / name).rglob("*.*")}
        for name in ("one", "all")
    )
    assert one == every


def test_the_list_names_each_ecosystem_as_its_plan_does():
    for row in fishdown.list_scenarios().head(3).itertuples():
        assert row.ecosystem == Plan(fishdown.Scenario.read(row.name)).ecosystem.name


def test_a_plug_in_can_import_dask_and_leave_a_file_open(tmp_path):
    (tmp_path / "guest-1.dist-info").mkdir()
    (tmp_path / "guest-1.dist-info/METADATA").write_text("Name: guest\nVersion: 1\n")
    (tmp_path / "guest-1.dist-info/entry_points.txt").write_text("[fishdown.plugins]\na = guest\n")
    (tmp_path / "guest.py").write_text(
        "import dask\nfrom fishdown.ecosystems.base import ECOSYSTEMS as known\n"
        "known['guest'] = known['community']\n"
        "log = open('log', 'w')\nlog.write('kept')\n"
    )
    loaded_by("run schaefer --no-report --set ecosystem.model=guest", tmp_path)
    assert (tmp_path / "log").read_text() == "kept"

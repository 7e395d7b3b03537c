"""Every command and snippet of the README and the manual runs, and prints what its page says.

A page's blocks run in order in one scratch folder:

- `sh`: each `fishdown` line, in this process. Other lines must be in `NOT_RUN`.
- `python`: in one namespace.
- `toml`: a whole scenario is checked, and a fragment is checked on top of a base.
- `title="NAME.EXT"`: saved as that file.
- `title="Output"`: each line's numbers must stand together in what the block before it printed.
"""

import inspect
import json
import re
import shlex
import shutil
import tomllib
from contextlib import chdir
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer

import fishdown
from fishdown.abm.fleets.behaviours.base import BEHAVIOURS
from fishdown.cli.app import app
from fishdown.ecosystems.base import ECOSYSTEMS
from tests.helpers import ROOT

FENCE = re.compile(r'^```(\w*)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

NOT_RUN = {
    r"python3 -m venv |source |pip install ": "installs; .ci/run runs the README's own command",
    r"dask (scheduler|worker) ": "never ends; tests/abm/batch/test_cluster.py runs a cluster",
    r"python -m benchmarks": "takes minutes, and is timed",
    r"fishdown tipping .* 72-webs": "takes over a minute; the tests of `--webs` use fewer",
    r"fishdown reproduce$": "takes minutes; its studies have tests of their own",
}

# Added to a command whose output its page does not quote. Of a repeated flag, the last counts.
SMALL = [
    "basins --samples 8 --resolution 4",
    "compare --replicates 2",
    "early-warnings --replicates 4",
    "evolve --duration 1e6 --replicates 2",
    "optimise --candidates 40",
    "run --replicates 2",
    "sensitivity --samples 4 --replicates 2",
    "sweep --replicates 1",
    "tipping --budget 0.02",
    "viability --replicates 4",
    "yields --budget 0.02",
]

# The fishery that fragments are put on, unless their page has a base of its own.
BASE = """
time.end = 2040
time.start = 2000
seascape = { kind = "grid", shape = [3, 3], ports = { harbour = 0, cove = 2 } }
prices = 1.0

[ecosystem]
model = "size-spectrum"
species = ["cod", "hake"]
w_max = 1e4
gamma = 1e-10
h = 30.0
ks = 3.0
z0 = 0.1
no_w = 20
spin_up = 0

[fleets.coastal]
effort = 1.0
behaviour = "imitation"
speed = 1.0
metiers.trawl.catchability = 0.1
"""
BASES = {
    "age-structured.md": 'extends = "life-history"',
    "calibrate.md": 'extends = "schaefer"',
    "condition.md": 'extends = "schaefer"',
    "import.md": 'extends = "gulf"',
    "living-sea.md": """
        extends = "bay"
        ecosystem.species = ["stock", "cod"]
        prices.cod = 1.0
        environment.temperature.value = 8.0
    """,
    "seascapes.md": """
        extends = "bay"
        ecosystem.species = ["stock", "plankton"]
        prices.plankton = 0.0
    """,
    "observed-maps.md": 'extends = "warming-coast"',
    "scenarios.md": 'extends = "two-species.toml"',
    "analyses.md": 'extends = "viable-stock"',
}


def lines_of(block):
    return [line for line in block.replace("\\\n", " ").splitlines() if shlex.split(line, True)]


def numbers(text):
    return re.findall(r"[-+]?\d+(?:\.\d+)?", text)


class Reader:
    """Follows one page, in the current folder."""

    def __init__(self, page, cli, capsys):
        self.page, self.cli, self.capsys = page, cli, capsys
        self.names = {"__name__": "manual"}

    def sh(self, block, quoted):
        return "".join(self.command(line, quoted) for line in lines_of(block))

    def command(self, line, quoted):
        words = shlex.split(line, comments=True)
        if any(re.match(pattern, " ".join(words)) for pattern in NOT_RUN):
            return ""
        program, name, *given = words
        assert program == "fishdown", f"run `{line}`, or give the reason in NOT_RUN"
        command = typer.main.get_command(app).commands[name]
        command.make_context(name, list(given))  # the flags as they are written
        if "--scheduler" in given:  # the work is then done here
            at = given.index("--scheduler")
            del given[at : at + 2]
        if any("--no-report" in option.opts for option in command.params):
            small = {own: flags for own, *flags in map(str.split, SMALL)}
            given += ["--no-report", *([] if quoted else small.get(name, []))]
        status, printed, errors = self.cli(name, *given)
        assert status == 0, f"{line}\n{errors}"
        return printed

    def python(self, block, quoted):
        path = Path(f"block{len(self.names)}.py").resolve()  # a kernel needs a source file
        path.write_text(block, "utf-8")
        exec(compile(block, path, "exec"), self.names)
        plt.close("all")
        return self.capsys.readouterr().out

    def toml(self, block, quoted):
        keys = tomllib.loads(block)
        if "project" in keys:
            assert "fishdown.plugins" in keys["project"]["entry-points"]
            return ""
        whole = "extends" in keys or {"time", "ecosystem"} <= keys.keys()
        base = BASES.get(self.page.name, BASE)
        Path("base.toml").write_text(base, "utf-8")
        Path("block.toml").write_text(
            block if whole else f'extends = "base.toml"\n{block}', "utf-8"
        )
        fishdown.check("block.toml")
        return ""


@pytest.fixture
def reader(page, cli, capsys, monkeypatch):
    """Lay out the files that pages name, and put a check of its arguments in place of `serve`."""
    for folder in ("docs/examples", "tests/data/ecopath", "tests/data/mizer"):
        shutil.copytree(ROOT / folder, folder)
    if page.name == "observed-maps.md":
        trips = Path("docs/examples/logbooks.csv").read_text("utf-8")
        Path("tows.csv").write_text(trips.replace("days", "bream_kg"), "utf-8")
    if page.name == "seascapes.md":
        shutil.copytree(ROOT / "runs" / "bay", ".", dirs_exist_ok=True)
        head, mark, cells = Path("elevation.asc").read_text().partition("-9999")
        for name in ("productivity.asc", "v.asc"):
            Path(name).write_text(head + mark + cells.replace("-", ""))
    signature = inspect.signature(fishdown.serve)

    def serve(*given, **options):
        bound = signature.bind(*given, **options).arguments
        fishdown.check(bound["scenario"], set=bound.get("set"))

    monkeypatch.setitem(vars(fishdown), "serve", serve)
    monkeypatch.setenv("COLUMNS", "500")
    registries = [(registry, dict(registry)) for registry in (ECOSYSTEMS, BEHAVIOURS)]
    yield Reader(page, cli, capsys)
    for registry, before in registries:
        registry.clear()
        registry.update(before)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize(
    "page", [p for p in PAGES if FENCE.search(p.read_text("utf-8"))], ids=name_of
)
def test_a_page_runs_and_prints_what_it_says(page, reader):
    blocks, printed = FENCE.findall(page.read_text("utf-8")), ""
    for (language, title, block), after in zip(blocks, [*blocks[1:], ("", "")], strict=True):
        if title == "Output":
            found = " ".join(["", *numbers(printed), ""])
            for line in block.splitlines():
                assert " ".join(["", *numbers(line), ""]) in found, f"{line}\nis not in\n{printed}"
        elif title:
            Path(title).write_text(block, "utf-8")
        if language != "text":
            printed = getattr(reader, language)(block, quoted=after[1] == "Output")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_command_stands_outside_a_fence(page):
    rest = FENCE.sub("", page.read_text("utf-8"))
    assert not re.findall(r"^(?: {4,}(?:fishdown|pip|python) | *```).*", rest, re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_flags_in_the_text_exist(page):
    flags = {
        name: {"--help", *(flag for option in command.params for flag in option.opts)}
        for name, command in typer.main.get_command(app).commands.items()
    }
    for code in re.findall(r"`([^`]+)`", FENCE.sub("", page.read_text("utf-8"))):
        first = code.removeprefix("fishdown ").split(" ")[0]
        if first in flags or first.startswith("--"):
            known = flags.get(first) or set().union(*flags.values())
            assert set(re.findall(r"--[a-z][a-z-]+", code)) <= known, code


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.ipynb")), ids=name_of)
def test_a_notebook_runs_and_stores_no_output(path, tmp_path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    names = {}
    with chdir(tmp_path):
        for cell in (cell for cell in cells if cell["cell_type"] == "code"):
            assert not cell["outputs"]
            exec("".join(cell["source"]), names)
    plt.close("all")
    assert list(tmp_path.glob("results/*/report.html"))

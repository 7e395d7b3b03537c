"""The public surface as plain data, and the commands whose results are kept for good.

`python -m tests.release.surface` adds what is new to the last of `PINS`, and to `format-1/`. It
removes and replaces nothing, since what was released stays. Each release has a file of pins.
"""

import contextlib
import inspect
import json
import os
import pkgutil
import shlex
from importlib import import_module
from pathlib import Path

import typer

import fishdown
from fishdown.abm.plan import Plan
from fishdown.abm.scenario import built_in
from fishdown.cli import main
from fishdown.cli.app import app
from fishdown.core.schema import Section

HERE = Path(__file__).parent
PINS, STORED = [HERE / "public.json", HERE / "public-2.json"], HERE / "format-1"

SHORT = "--set time.end=4"
EFFORT = "fleets.coastal.effort"
COMMANDS = {
    "run": "run scenario/scenario.toml",
    "sweep": f"sweep schaefer {SHORT} --vary {EFFORT}=0:100:3",
    "compare": f"compare schaefer {SHORT} --variant 'light: {EFFORT}=20'",
    "viability": f"viability schaefer {SHORT} --vary {EFFORT}=0:100:3 --kernel "
    "--state biomass.stock=0:1000:11",
    "optimise": f"optimise schaefer {SHORT} --control {EFFORT}=0:100:5",
    "front": f"optimise schaefer {SHORT} --control {EFFORT}=0:100:5 --objective npv "
    "--objective biomass",
    "equilibria": "equilibria schaefer",
    "tipping": f"tipping schaefer --vary {EFFORT}=50:150 --no-simulate",
    "basins": "basins regime-shift --samples 4 --resolution 3 --replicates 4",
    "early-warnings": "early-warnings --data ../../../docs/examples/catches.csv --indicator cpue",
    "yields": f"yields schaefer --vary {EFFORT}=10,50,90",
    "evolve": "evolve --duration 1e5",
    "calibrate": "calibrate schaefer --data ../../../docs/examples/catches.csv --candidates 60",
    "condition": f"condition schaefer {SHORT} --target depletion=0.4 --target catch=150",
    "sensitivity": f"sensitivity schaefer {SHORT} --vary ecosystem.r --vary ecosystem.K "
    "--method morris --samples 4",
    "import": "import ecopath ../../data/ecopath/base.csv ../../data/ecopath/diet.csv",
    "ensemble": f"sweep size-harvest --vary {EFFORT}=0,0.3 --webs evolve",
    "reproduce": "reproduce risk-aversion",
}
"""Each is run in `format-1/`, and its result is stored there under its name."""


def arguments(name, out):
    return [*shlex.split(COMMANDS[name]), "--out", str(out), "--no-report", "--json"]


def _signature(function):
    """Return each argument as text. A positional one says where it stands."""
    found = []
    for place, own in enumerate(inspect.signature(function).parameters.values()):
        default = "" if own.default is own.empty else f"={own.default!r}"
        position = "" if own.kind is own.KEYWORD_ONLY else f"{place}:"
        found.append(f"{position}{own.name}{default}")
    return found


def _sections(base=Section):
    for own in base.__subclasses__():
        if own.__module__.startswith("fishdown."):
            yield own
            yield from _sections(own)


def _members(kind):
    names = {n for own in kind.__mro__ if own.__module__.startswith("fishdown") for n in vars(own)}
    names |= set(getattr(kind, "__dataclass_fields__", ()))
    return sorted(name for name in names if not name.startswith(("_", "model_", "files")))


def surface():
    """Return every public name, under the name of what holds it."""
    found = {"names": fishdown.__all__, "scenarios": list(built_in())}
    for name in fishdown.__all__:
        own = getattr(fishdown, name)
        if inspect.isfunction(own):
            found[f"function {name}"] = _signature(own)
        elif name.endswith("Result") or name in ("Scenario", "Situation"):
            found[f"class {name}"] = _members(own)
    for name in ("FisheryModel", "Component", "Dynamics"):
        found[f"function {name}"] = _signature(getattr(fishdown, name))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"command {name}"] = [flag for own in command.params for flag in own.opts]
    kinds = set()
    for name in built_in():
        plan = Plan(fishdown.Scenario.read(name))
        kinds |= {own.partition(".")[0] for own in plan.catalogue.indicators}
    found["indicators"] = sorted(kinds)
    for layer in ("abm", "ecosystems", "analysis", "calibration"):
        folder = import_module(f"fishdown.{layer}").__path__
        for module in pkgutil.walk_packages(folder, f"fishdown.{layer}."):
            import_module(module.name)
    for section in _sections():
        label = vars(section).get("name") or section.__name__
        found[f"keys {label}"] = [*found.get(f"keys {label}", ()), *section.known_keys()]
    return found


def pinned(files=PINS):
    """Return all that these releases pinned."""
    found = {}
    for file in files:
        for holder, names in json.loads(file.read_text()).items():
            found[holder] = [*found.get(holder, ()), *names]
    return found


def _extend():
    os.chdir(STORED)
    for name in (own for own in COMMANDS if not Path(own).exists()):
        with contextlib.suppress(SystemExit):
            main(arguments(name, name))
    known, latest = pinned(), pinned(PINS[-1:])
    now = surface()
    for name in COMMANDS:
        own = vars(fishdown.load(name))
        now[f"attributes {name}"] = sorted(key for key in own if not key.startswith("_"))
    for holder, names in now.items():
        new = [name for name in dict.fromkeys(names) if name not in known.get(holder, ())]
        if new or holder not in known:
            latest[holder] = [*latest.get(holder, ()), *new]
    lines = (f"{json.dumps(key)}: {json.dumps(own)}" for key, own in sorted(latest.items()))
    PINS[-1].write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _extend()

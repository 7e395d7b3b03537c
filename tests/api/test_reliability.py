"""The step check, saving under duress, stated limits, users' text and wrong types."""

import csv
import html
import itertools
import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import fishdown
from fishdown import InputError
from fishdown.api import storage
from fishdown.core import limits
from fishdown.views.common.labels import metric_label
from tests.helpers import CONTINUOUS, DATA, harvest, stock

posix = pytest.mark.skipif(os.name != "posix", reason="uses signals and resource limits")

NAMES = ["<script>a</script>", "=SUM(A1)", "$x^$", "[bold]b", '"a,b"']
NASTY = '=SUM(A1) <script>a $x^$ [bold] "a,b"'
KEY = "fleets.coastal.multiplier"


def child(*arguments, before="", **options):
    """Run the program in a process of its own, after some Python that sets the scene."""
    script = f"import os, signal, sys, time\n{before}\nfrom fishdown.__main__ import main\nmain()"
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 300} | options
    return subprocess.run([sys.executable, "-c", script, *arguments], text=True, **options)


def saved(folder, seed, **options):
    return fishdown.run(stock(2), seed=seed).save(folder, report=False, **options)


def seed_in(folder):
    return fishdown.load(folder).to_dict()["seed"]


def names_in(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.fixture(autouse=True)
def _scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def observations(path, heading="biomass"):
    values = 500 + np.random.default_rng(0).normal(0, 5, 40)
    pd.DataFrame({"time": range(40), heading: values}).to_csv(path, index=False)
    return path


def renamed(kind, files, names):
    """Copy an importer's sample files with other names for its groups."""
    for file in files:
        with (DATA / kind / file).open() as old, Path(f"={file}").open("w", newline="") as new:
            csv.writer(new).writerows([names.get(c, c) for c in row] for row in csv.reader(old))
    return [f"./={file}" for file in files]


def assert_text(folder, printed, names):
    """Names show as typed, and nothing in the folder is markup, mathematics or a formula."""
    page, opened = Path(folder, "report.html").read_text(), fishdown.load(folder)
    assert "<script" not in page
    for name in names:
        assert name in html.unescape(page)
        assert name in printed
        assert name in str(opened)
    for path in Path(folder).rglob("*.csv"):
        if "inputs" not in path.parts:
            cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
            assert not [c for c in cells if re.match(r"[=@]|[+-][^\d.i]", c)], path
    return opened


COMMANDS = {
    "run": ["--check-step"],
    "sweep": ["--vary", f"{KEY}=0.5,1"],
    "compare": ["--variant", f"-{NASTY}: {KEY}=0.5"],
    "viability": ["--kernel", "--state", "biomass.stock=0:1000:5", "--control", f"{KEY}=0,1"],
    "optimise": ["--control", f"{KEY}=0:2", "--objective", "npv", "--candidates", 12],
    "sensitivity": ["--vary", f"{KEY}=0.5:1", "--method", "one-at-a-time"],
    "calibrate": [
        "--fit",
        f"{KEY}=0.5:2",
        "--candidates",
        12,
        "--column",
        "sum_a1_script_a_x_bold_a_b=biomass",
    ],
    "equilibria": [],
    "tipping": ["--no-simulate"],
    "yields": [],
    "basins": ["--samples", 4, "--resolution", 2],
}


@pytest.mark.parametrize("command", COMMANDS)
def test_titles_labels_and_units_stay_text(cli, command):
    keys = ["title", "description", "fleets.coastal.label"]
    keys += [f"units.{unit}" for unit in ("time", "biomass", "money", "effort")]
    limit = {"constraints.floor": {"indicator": "biomass", "min": 100}}
    fishdown.new(stock(4, dict.fromkeys(keys, NASTY) | limit), NASTY)
    data = ["--data", observations(f"{NASTY}.csv", NASTY)] * (command == "calibrate")
    status, out, err = cli(command, NASTY, *COMMANDS[command], *data, "--out", "out")
    assert status == 0, err
    assert_text("out", out, [NASTY])


def test_column_headings_stay_text(cli):
    status, out, err = cli(
        "early-warnings", "--data", observations(f"{NASTY}.csv", NASTY), "--out", "out"
    )
    assert status == 0, err
    assert_text("out", out, [NASTY])


@pytest.mark.parametrize(
    ("kind", "files", "groups"),
    [
        (
            "ecopath",
            ["base.csv", "diet.csv"],
            ["Seabirds", "Sardine", "Crabs", "Zooplankton", "Trawl"],
        ),
        (
            "mizer",
            ["species.csv", "interaction.csv", "gears.csv", "effort.csv"],
            ["Silver sprat", "Grey dab", "Coley", "Seine", "Trawl"],
        ),
    ],
)
def test_imported_names_stay_text(cli, kind, files, groups):
    status, out, err = cli(
        "import", kind, *renamed(kind, files, dict(zip(groups, NAMES, strict=True))), "--out", "out"
    )
    assert status == 0, err
    opened = assert_text("out", out, [])
    assert set(NAMES) <= set(opened._plan.labels.values())
    figure = opened.plot()
    figure.draw_without_rendering()  # as a notebook does, outside our style
    assert {t.get_parse_math() for t in figure.findobj(Text) if "$x^$" in t.get_text()} == {False}
    pyplot.close(figure)


def test_a_header_cell_is_guarded_and_comes_back(tmp_path):
    frame = pd.DataFrame({name: [name, "two\nlines"] for name in [*NAMES, "'=x", "@a", "-1"]})
    storage.write_table(frame, tmp_path, "t")
    with Path("t.csv").open(newline="") as file:
        assert not [c for row in csv.reader(file) for c in row if c[0] in "=@"]
    pd.testing.assert_frame_equal(storage.read_table(tmp_path, "t"), frame)


# The step check

NOISE = {"noise.weather": {"parameter": "ecosystem.r", "law": "lognormal", "sd": 0.5}}


def test_a_solved_equation_does_not_move():
    check = fishdown.run(stock(10, CONTINUOUS), check_step=True).step_check
    assert (check["verdict"], check["replicates"]) == ("steady", 1)
    assert check["changes"][0]["change"] < 1e-5  # a hundred times the integrator's tolerance


def test_a_coarse_step_moves_by_what_the_closed_form_says(cli):
    # With no growth the stock is 500 exp(-t / 4) until fishing ends, at the first step from 2 on.
    keys = {
        "time.step": 4,
        "fleets.coastal.effort@2": 0,
        "ecosystem.r": 0,
        "ecosystem.initial": 500,
    }
    fishdown.new(stock(4, CONTINUOUS | keys), "coarse")
    _, out, _ = cli("run", "coarse", "--check-step", "--json", "--out", "out")
    check = json.loads(out)["step_check"]
    row = next(row for row in check["changes"] if row["metric"] == "final.biomass")
    assert check["verdict"] == "moved"
    assert row["value"] == pytest.approx(500 * math.exp(-1), rel=1e-5)
    assert row["at_half_step"] == pytest.approx(500 * math.exp(-0.5), rel=1e-5)
    assert fishdown.load("out").step_check == check
    top = check["changes"][0]["metric"]
    for text in (str(fishdown.load("out")), Path("out/report.html").read_text()):
        assert "moved by more than 1%" in text
        assert f"most in {metric_label(fishdown.load('out')._plan, top).phrase}" in " ".join(
            text.split()
        )


@pytest.mark.parametrize("step", [0.25, 0.4, 2.0])
def test_noise_keeps_its_draws_at_half_the_step(step):
    scenario = stock(8, CONTINUOUS | NOISE | {"time.step": step})
    result = fishdown.run(scenario, check_step=True)
    assert result.step_check["verdict"] == "steady"
    assert result.step_check["changes"][0]["high"] < 1e-5
    assert result.metrics == pytest.approx(fishdown.run(scenario).metrics, nan_ok=True, abs=0)


@pytest.mark.parametrize("seed", range(5))
def test_the_chance_of_vessels_is_not_taken_for_step_error(seed):
    # Ten vessels draw anew at each step, and their shares differ widely between two runs.
    scenario = harvest(end=5, step=0.01, behaviour="imitation", vessels=10, speed=10.0)
    check = fishdown.run(scenario, seed=seed, check_step=True).step_check
    assert max(row["change"] for row in check["changes"]) > check["threshold"]
    assert (check["verdict"], check["replicates"]) == ("unclear", 20)


def test_vessels_whose_chances_are_per_step_are_not_told_to_shorten_it():
    result = fishdown.run("fishing-front", set={"time.end": 3}, check_step=True)
    assert result.step_check["verdict"] == "moved"
    assert "are per step" in " ".join(str(result).split())


def test_a_discrete_step_is_part_of_the_model():
    assert "step_check" not in fishdown.run(stock()).to_dict()
    result = fishdown.run(stock(), check_step=True)
    assert result.step_check["verdict"] == "discrete"
    assert "part of this discrete model" in str(result)
    spectrum = fishdown.run("size-spectrum", set={"time.end": 1}, check_step=True)
    assert "ecosystem.steps_per_year=" in str(spectrum)


# Saving under duress

AGAIN = ["run", "schaefer", "--seed", "2", "--no-report", "--overwrite", "--out"]
MIDWAY = """
from fishdown.api import storage
storage.write_fields = lambda *_: (os.kill(os.getpid(), signal.{}), time.sleep(600))
"""


@posix
@pytest.mark.parametrize(
    ("out", "before", "status", "error"),
    [
        ("out", "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (999, 999))", 1, "written"),
        ("out", MIDWAY.format("SIGINT"), 130, ""),
        (".", MIDWAY.format("SIGTERM"), 143, ""),
        (".", MIDWAY.format("SIGKILL"), -9, ""),
    ],
    ids=["full disk", "Ctrl-C", "terminate", "kill"],
)
def test_a_save_cut_short_leaves_the_earlier_result(out, before, status, error):
    saved(out, 1)
    had = names_in()
    done = child(*AGAIN, out, before=f"signal.signal(signal.SIGINT, signal.SIG_DFL)\n{before}")
    assert (done.returncode, done.stdout) == (status, "")
    assert error in done.stderr
    assert "Traceback" not in done.stderr
    assert seed_in(out) == 1
    assert list(Path().rglob("run.json")) == [Path(out, "run.json")]
    assert (names_in() == had) == (status != -9)
    saved(out, 3, overwrite=True)  # which clears what the kill left
    assert (names_in(), seed_in(out)) == (had, 3)


@posix
def test_ctrl_c_ends_a_command_that_swallows_it():
    swallow = """
signal.signal(signal.SIGINT, signal.SIG_DFL)
import ctypes, fishdown.cli
from fishdown.core.storage import interrupts
interrupts.GRACE_SECONDS = 0.05
callback = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))
fishdown.cli.main = lambda: (callback(), time.sleep(600))
"""
    done = child(before=swallow)
    assert (done.returncode, done.stderr) == (130, "")


@posix
def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    done = child("--version", stdout=writing, env=os.environ | {"PYTHONUNBUFFERED": ""})
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, "")


@pytest.mark.parametrize("out", ["out", "."])
def test_ctrl_c_at_any_rename_leaves_one_whole_result(out, monkeypatch):
    saved(out, 1)
    Path(out, "notes.txt").write_text("mine")
    had, rename, result = names_in(out), Path.rename, fishdown.run(stock(2), seed=2)
    for fatal in itertools.count():
        calls = itertools.count()

        def interrupted(source, target, fatal=fatal, calls=calls):
            if source.name != ".partial-moving" and next(calls) == fatal:  # all is done by then
                raise KeyboardInterrupt
            return rename(source, target)

        monkeypatch.setattr(Path, "rename", interrupted)
        try:
            result.save(out, overwrite=True, report=False)
            break
        except KeyboardInterrupt:
            assert (names_in(out), seed_in(out)) == (had, 1)
    assert fatal > 1
    assert (names_in(out), seed_in(out)) == (had, 2)


@pytest.mark.parametrize("out", ["out", "."])
def test_overwrite_replaces_a_result_and_nothing_else(out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "LARGEST_CSV", 1)
        saved(out, 1)
    saved(Path(out, "inner"), 5)
    Path(out, "notes.txt").write_text("mine")
    saved(out, 2, overwrite=True)
    assert not list(Path().rglob("*.parquet"))
    assert (seed_in(out), seed_in(Path(out, "inner"))) == (2, 5)
    assert Path(out, "notes.txt").read_text() == "mine"


def test_another_programs_run_json_is_no_result():
    Path("run.json").write_text('{"versions": 3}')
    with pytest.raises(InputError, match="holds other files"):
        saved(".", 1, overwrite=True)


@pytest.mark.parametrize("out", ["out", "."])
def test_two_runs_into_one_folder_both_survive(out, monkeypatch):
    write = storage.write_fields

    def overtaken(fields, path):
        monkeypatch.setattr(storage, "write_fields", write)
        saved(out, 1)
        write(fields, path)

    monkeypatch.setattr(storage, "write_fields", overtaken)
    second = saved(out, 2)
    assert second.name.endswith("-2")
    assert (seed_in(out), seed_in(second)) == (1, 2)


KERNEL = """
import numpy as np
from fishdown import kernel
@kernel
def double(x):
    x[0] *= 2
x = np.array([21.0])
double(x)
print(x[0])
"""


def test_a_damaged_or_unwritable_cache_costs_only_time():
    def answer(cache):
        env = os.environ | {"FISHDOWN_CACHE": cache}
        done = subprocess.run([sys.executable, "-c", KERNEL], env=env, capture_output=True)
        return done.stdout.strip(), done.stderr

    assert answer("cache") == (b"42.0", b"")
    (code,) = Path("cache").rglob("*.kernel")
    damaged = code.read_bytes().replace(b"\x7fELF", b"\0\0\0\0")[:-1] + b"\0."
    code.write_bytes(damaged)
    assert answer("cache") == (b"42.0", b"")
    assert code.read_bytes() != damaged
    Path("file").touch()
    assert answer("file/cache") == (b"42.0", b"")


# Limits


@pytest.mark.parametrize(
    ("name", "key", "value", "said"),
    [
        ("coast", "seascape.shape", [2001, 2000], "4,000,000"),
        ("marine-reserve", "seascape.patches", 4_000_001, "4,000,000"),
        ("marine-reserve", "seascape.shape", [2001, 2000], "change seascape.patches"),
        ("fishing-front", "fleets.coastal.vessels", 20_000_001, "20000000"),
        ("schaefer", "replicates", 1_000_001, "1000000"),
        ("schaefer", "time.end", 1e9, "1,000,000,000 steps"),
    ],
)
def test_a_scenario_past_a_limit_is_refused(cli, name, key, value, said):
    Path("big.toml").write_text(f'extends = "{name}"\n{key} = {value}')
    for command, given in itertools.product(
        ["check", "run"], [["big.toml"], [name, "--set", f"{key}={value}"]]
    ):
        status, _, error = cli(command, *given)
        assert status == 2
        assert said in error


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("check big", "200 MB"),
        ("calibrate schaefer --data big", "200 MB"),
        ("early-warnings --data big", "200 MB"),
        ("import mizer big", "200 MB"),
        (f"sweep schaefer --vary {KEY}=0:1:1000 --vary ecosystem.K=1:2:101", "100,000"),
        (f"sensitivity schaefer --vary {KEY}=0:1 --samples 1000000", "1,000,000"),
        ("optimise schaefer --candidates 1000001", "1,000,000"),
        ("optimise viable-stock --tree 5 --branches 1001x10", "1,000 branches"),
        ("viability viable-stock --kernel --draws 4097", "4,096"),
        ("basins regime-shift --resolution 1001", "1,000"),
        ("run coast --set time.end=9e8 --set time.step=1 --check-step", "at half the step"),
    ],
)
def test_a_job_past_a_limit_is_refused(cli, command, said):
    with Path("big").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    status, _, error = cli(*command.split())
    assert (status, names_in()) == (2, ["big"])
    assert said in error


# Wrong types


@pytest.mark.parametrize(
    ("function", "given"),
    [
        ("run", {"set": [1]}),
        ("run", {"set": {1: 2}}),
        ("run", {"replicates": "3"}),
        ("run", {"threads": 2.5}),
        ("run", {"out": 3}),
        ("run", {"scenario": None}),
        ("check", {"set": "ecosystem.K=2"}),
        ("sweep", {"vary": None}),
        ("sweep", {"outputs": None, "vary": {KEY: [1]}}),
        ("optimise", {"candidates": "30"}),
        ("equilibria", {"at": [1]}),
    ],
)
def test_a_wrong_type_is_named(function, given):
    with pytest.raises(InputError, match=next(iter(given))):
        getattr(fishdown, function)(**{"scenario": "schaefer"} | given)


# Results that rest on data


@pytest.mark.parametrize("frame", [False, True])
def test_early_warnings_in_data_repeat_from_their_folder(frame):
    data = observations("data.csv", "=SUM(A1)")
    first = fishdown.early_warnings(data=pd.read_csv(data) if frame else data, seed=4)
    Path(data).unlink()
    first.save("first", report=False)
    fishdown.load("first").save("out")
    page = Path("out/report.html").read_text()
    assert "inputs/data.csv" in page
    assert "scenario.toml" not in page + str(names_in("out"))
    assert fishdown.load("out").to_dict() == first.to_dict()
    again = fishdown.early_warnings(data="out/inputs/data.csv", seed=4)
    pd.testing.assert_frame_equal(again.trends, first.trends, check_exact=True)


def test_a_fit_and_an_import_repeat_from_their_folders():
    options = {"fit": {"ecosystem.K": (800, 1200)}, "candidates": 12, "hindcast": 0}
    fit = fishdown.calibrate("schaefer", observations("d.csv"), set={"ecosystem.r": 0.4}, **options)
    fit.save("fit", report=False)
    again = fishdown.calibrate("fit/inputs/scenario", "fit/inputs/d.csv", **options)
    assert (again.parameters, again.nll) == (fit.parameters, fit.nll)
    files = ["base.csv", "diet.csv"]
    web = fishdown.import_model("ecopath", *(DATA / "ecopath" / name for name in files))
    web.save("web", report=False)
    again = fishdown.import_model("ecopath", *(Path("web/inputs", name) for name in files))
    assert again.scenario.document == web.scenario.document
    assert again.scenario.files.contents == web.scenario.files.contents

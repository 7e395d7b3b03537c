"""Nothing that is typed is dropped without a word, and a scenario's notes go wherever it does."""

import json
import re
import shlex

import pytest
import typer

import fishdown
from fishdown.cli.app import app
from tests.helpers import ROOT, stock
from tests.release.surface import COMMANDS, STORED, arguments

CATCHES = shlex.quote(str(ROOT / "docs" / "examples" / "catches.csv"))
EFFORT = "fleets.coastal.effort"
LATE = 'policy.late={kind = "closure", patches = "all", from = 1e6}'
NEVER = "policy.late is never in force"
NOISY = """--set 'noise.w={parameter = "ecosystem.r", law = "lognormal", sd = 0.2}'"""
SEARCH = f"optimise schaefer --set time.end=4 --control {EFFORT}=0:100:3"


def flat(text):
    return " ".join(text.split())


def test_every_option_with_one_value_notes_a_second(capsys):
    tried = set()
    for name, command in typer.main.get_command(app).commands.items():
        needed = [
            word
            for p in command.params
            if p.required
            for word in (["x"] if p.param_type_name == "argument" else [p.opts[0], "1"])
        ]
        for option in command.params:
            if option.param_type_name == "option" and not (option.is_flag or option.multiple):
                flag = option.opts[0]
                if flag != "--data":
                    command.make_context(name, [*needed, flag, "1", f"{flag}=2"])
                    assert '"1" and "2"; only the last counts' in capsys.readouterr().err, name
                    tried.add(flag)
    assert {"--out", "--seed", "--port", "--at"} < tried


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("early-warnings --data catch.csv --data cpue.csv", "all the series in one file"),
        (
            "sweep schaefer --vary ecosystem.K=1 --vary ecosystem.K=2",
            "--vary has ecosystem.K twice",
        ),
        ("sensitivity schaefer --vary ecosystem.K --vary ecosystem.K=1:2", "ecosystem.K twice"),
        (f"{SEARCH} --control {EFFORT}=0:9", f"--control has {EFFORT} twice"),
        (
            f"calibrate schaefer --data {CATCHES} --fit ecosystem.r=0.1:1 --fit ecosystem.r=1:2",
            "--fit has ecosystem.r twice",
        ),
        ("calibrate schaefer --data a --error normal --error pooled", "one law for all"),
    ],
)
def test_a_key_with_two_values_is_refused(line, words, cli):
    status, _, err = cli(*shlex.split(line))
    assert status == 2
    assert words in err


def test_the_last_of_two_settings_counts_and_a_note_says_so(cli):
    twice = ["--set", "ecosystem.K=1", "--set", "ecosystem.K=2"]
    _, out, err = cli("run", "schaefer", *twice, "--json", "--no-report")
    assert json.loads(out)["metrics"]["max.biomass"] == 2
    assert '--set ecosystem.K is given as "1" and "2"; only the last counts' in err


def test_the_same_value_may_be_repeated(cli):
    twice = "--seed 3 --seed=3 --set time.end=2 --set time.end=2.0 --json --json"
    vary = ["--vary", "ecosystem.r=0.4,0.5"] * 2
    status, out, _ = cli("sweep", "schaefer", *twice.split(), *vary, "--no-report")
    assert status == 0
    assert (json.loads(out)["seed"], len(json.loads(out)["rows"])) == (3, 2)


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        ("run schaefer", []),
        ("run schaefer --out a --overwrite", []),
        ("run schaefer --overwrite --seed 1", ["--seed", "--overwrite"]),
        (f"run schaefer {NOISY} --seed 1", []),
        (f"run schaefer {NOISY} --set seed=2 --seed 1", ["--set seed"]),
        ("compare schaefer --variant 'a: ecosystem.r=1' --seed 1", ["--seed"]),
        ("sweep schaefer --set ecosystem.r=1 --vary ecosystem.r=0.4,0.5", ["--set ecosystem.r"]),
        ("equilibria schaefer --seed 1", ["--seed"]),
        ("basins schaefer --samples 2 --resolution 2 --horizon 5", ["--horizon"]),
        (f"early-warnings --data {CATCHES} --indicator cpue --threads 1", ["--threads"]),
        ("evolve --duration 1e4 --founder 30", []),
        ("evolve --duration 1e4 --founder 30 --from-web", ["--founder"]),
        (f"calibrate schaefer --data {CATCHES} --candidates 20 --weight catch=2", ["--weight"]),
        (f"{SEARCH} --confidence 0.8", []),
        (f"{SEARCH} --objective npv --confidence 0.8", ["--confidence"]),
        (f"{SEARCH} --objective npv --objective biomass --ties margin", ["--ties"]),
        (f"{SEARCH} --at-equilibrium --replicates 3 --threads 1", ["--threads", "--replicates"]),
        ("reproduce --list --threads 1", ["--threads", "--no-report"]),
    ],
)
def test_a_flag_with_no_effect_is_named(line, flags, cli):
    status, out, err = cli(*shlex.split(line), "--no-report")
    assert status == 0, err
    assert flat(out).count("has no effect") == len(flags)
    assert all(f"{flag} has no effect" in flat(out) for flag in flags)


def test_an_argument_with_no_effect_is_named_in_the_report_and_after_loading(tmp_path):
    folder = fishdown.equilibria(stock(), seed=4, out=tmp_path / "a").folder
    assert "<code>--seed</code> has no effect" in (folder / "report.html").read_text("utf-8")
    assert "--seed has no effect" in str(fishdown.load(folder))


@pytest.mark.parametrize("name", sorted(set(COMMANDS) - {"reproduce"}))
def test_a_scenarios_note_is_shown_once_by_every_command(name, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(STORED)
    line = arguments(name, tmp_path / "a")
    if name == "early-warnings":
        line[1:5] = ["early-warning", "--replicates", "4"]
    status, out, err = cli(*line, "--set", LATE)
    assert status == 0, err
    printed, result = json.loads(out), fishdown.load(tmp_path / "a")
    with_own = ("calibrate", "compare", "condition", "import", "optimise", "sensitivity")
    with_own += ("viability",)
    key = "scenario_notes" if printed["command"] in with_own else "notes"
    assert [note for note in printed[key] if note.startswith(NEVER)]
    assert out.count(NEVER) == err.count(NEVER) == flat(str(result)).count(NEVER) == 1
    monkeypatch.setattr(type(result), "_charts", lambda _: {})
    report = result.save(tmp_path / "b") / "report.html"
    assert re.sub("</?code>", "", report.read_text(encoding="utf-8")).count(NEVER) == 1


def test_a_comparison_says_whose_note_it_is(cli):
    out = cli("compare", "schaefer", "--variant", f"shut: {LATE}", "--no-report")[1]
    assert f"Note: in shut, {NEVER}" in flat(out)

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot

import fishdown
from fishdown import InputError
from fishdown.abm.batch.engine import Engine
from fishdown.abm.plan import Plan
from fishdown.abm.reference_points.msy import Search, starting_mortality
from fishdown.analysis.compare.decision import Decision
from tests.abm.indicators.test_yearly import NOISE, TWO_AGED_STOCKS
from tests.helpers import stock

EFFORT = "fleets.coastal.effort"
LIGHT = {"light": {EFFORT: 20.0}}
MODELS = {"slow": {"ecosystem.r": 0.3}, "fast": {"ecosystem.r": 1.0}}
BAY = {"seascape": {"kind": "line", "patches": 3, "diffusion": 0.2}}
RESERVE = {
    "policy.reserve": {"kind": "closure", "patches": [0], "poachers": ["coastal"], "fine": 1.0}
}


def words(result):
    return " ".join(result._summary().findings)


def test_the_table_has_schaefers_yields_and_their_regrets(cli):
    flags = ["--model", "slow: ecosystem.r=0.3", "--model", "fast: ecosystem.r=1"]
    flags += ["--variant", f"light: {EFFORT}=20", "--set", "time.end=400", "--json", "--no-report"]
    status, out, error = cli("compare", "schaefer", *flags)
    assert status == 0, error
    found = json.loads(out)
    table = {(row["policy"], row["model"]): row for row in found["table"]}
    assert len(found["table"]) == 4
    yields = {
        (policy, model): 1000 * F * (1 - F / r)
        for policy, F in (("schaefer", 0.25), ("light", 0.1))
        for model, r in (("slow", 0.3), ("fast", 1.0))
    }
    for (policy, model), row in table.items():
        best = max(value for (_, own), value in yields.items() if own == model)
        assert row["metrics"]["final.catch"] == pytest.approx(yields[policy, model])
        assert row["regret"]["final.catch"] == pytest.approx(best - yields[policy, model])
        assert row["regret"].keys() == row["metrics"].keys()
    light = next(row for row in found["decision"] if row["policy"] == "light")
    criteria = [light[criterion]["final.catch"] for criterion in ("mean", "worst", "max_regret")]
    assert criteria == pytest.approx([(200 / 3 + 90) / 2, 200 / 3, 187.5 - 90])
    assert table["light", "slow"]["regret"]["final.f_fmsy.stock"] == 0


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.floats(-1e6, 1e6), min_size=3, max_size=3), min_size=1, max_size=4))
def test_regret_is_the_shortfall_from_the_best_whichever_way_is_better(values):
    names = ("npv", "time_in_crisis", "mean.bycatch.snakes", "sd.catch")
    cells = {
        f"m{k}": {f"p{p}": dict.fromkeys(names, value) for p, value in enumerate(column)}
        for k, column in enumerate(values)
    }
    decision, frame = Decision(cells), pd.DataFrame(values).T
    assert np.array_equal(decision.regret("npv"), frame.max() - frame)
    assert np.array_equal(decision.criteria("npv")["worst"], frame.min(axis=1))
    for harm in names[1:]:
        assert np.array_equal(decision.regret(harm), frame - frame.min())
        assert np.array_equal(decision.criteria(harm)["worst"], frame.max(axis=1))


def test_each_cell_is_a_run_on_the_same_draws_whatever_the_threads_and_reopens_whole(tmp_path):
    scenario, options = stock(20, NOISE), {"variants": LIGHT, "models": MODELS, "replicates": 5}
    result = fishdown.compare(scenario, **options, threads=2, check_step=True)
    alone = fishdown.run(scenario, set=LIGHT["light"] | MODELS["fast"], replicates=5)
    assert result.models["fast"].runs["light"].series.equals(alone.series)
    assert fishdown.compare(scenario, **options, threads=1).table.equals(result.table)
    again = fishdown.load(result.save(tmp_path / "out", report=False))
    assert again.to_dict() == result.to_dict()
    assert str(again) == str(result)
    assert again.table.equals(result.table)
    assert again.decision.equals(result.decision)
    assert again.scenario.document["ecosystem"]["r"] == 0.5  # and not the first model's
    for name in ("decision", "trajectories", "kobe"):
        pyplot.close(again.plot(name))


def test_an_interrupted_comparison_resumes_and_passes_over_a_damaged_part(tmp_path, monkeypatch):
    scenario, run, made = stock(8, NOISE | BAY), Engine.run, []
    options = {"variants": LIGHT, "models": MODELS, "replicates": 3}
    whole = fishdown.compare(scenario, **options)

    def counted(engine, **given):
        made.append(engine)
        if len(made) == 4:
            raise KeyboardInterrupt
        return run(engine, **given)

    monkeypatch.setattr(Engine, "run", counted)
    monkeypatch.setattr("fishdown.views.common.report.write_report", lambda *_: None)
    with pytest.raises(KeyboardInterrupt):
        fishdown.compare(scenario, **options, out=tmp_path / "out")
    next(tmp_path.glob("*.parts/*")).write_bytes(b"cut short")
    assert (
        fishdown.compare(scenario, **options, seed=1, out=tmp_path / "b").to_dict()["resumed"] == 0
    )
    made.clear()
    resumed = fishdown.compare(scenario, **options, out=tmp_path / "out")
    assert len(made) == 2
    assert resumed.to_dict() == whole.to_dict() | {"resumed": 2}
    for model, each in whole.models.items():
        for policy, own in each.runs.items():
            assert resumed.models[model].runs[policy].fields.equals(own.fields)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b", "out"]


def test_the_summary_opens_with_the_choice():
    result = fishdown.compare(stock(50), variants=LIGHT, models=MODELS)
    npv = result.table.pivot(index="policy", columns="model", values="npv")
    assert npv.idxmax().to_dict() == {"fast": "schaefer", "slow": "light"}
    least = (npv.max() - npv).max(axis=1).idxmin()
    assert words(result).startswith(
        f"The best policy depends on the model. The choice of least regret is {least}:"
    )
    assert "under schaefer in fast; under light in slow" in words(result)
    one = fishdown.compare(stock(50), variants=LIGHT, models={"slow": MODELS["slow"]})
    assert words(one).startswith("light has the highest net present value in the model slow.")
    assert "light is most often in the Kobe plot's green" in words(one)
    wild = {"noise.luck": {"parameter": EFFORT, "law": "lognormal", "sd": 0.5}}
    close = fishdown.compare(stock(), variants={"b": wild}, models={"base": {}}, replicates=1)
    assert "the lead may be chance" in words(close)


def test_one_policy_can_be_tried_in_several_models(cli, tmp_path):
    status, out, error = cli("compare", "schaefer", "--model", "base:", "--model", "a: prices=3")
    assert status == 0, error
    assert "1 policy in 2 models" in out
    assert "nothing to compare" in cli("compare", "schaefer", "--model", "base:")[2]


def test_a_models_value_inside_an_instrument_is_for_the_policies_that_have_it():
    models = {"lax": {"policy.reserve.fine": 0.0}, "strict": {"policy.reserve.fine": 99.0}}
    scenario = stock(5, BAY | RESERVE | {"policy.reserve.detection": 1.0}, behaviour="logit")
    table = fishdown.compare(scenario, without="reserve", models=models).table
    assert table["npv"][0] == table["npv"][1]
    assert list(table["final.poaching"][2:]) == pytest.approx([50 / 3, 0], abs=1e-9)


def test_a_model_that_wipes_out_a_policys_difference_is_noted():
    result = fishdown.compare(stock(), variants=LIGHT, models={"busy": {EFFORT: 70.0}})
    assert f"model busy sets {EFFORT}, in which the policies differ" in str(result.to_dict())
    assert words(result).startswith("The policies have the same net present value")


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("base", "write NAME: KEY=VALUE"),
        ("a: ecosystem.rr=1", "in model a.*ecosystem.rr"),
        ("a: seed=3", "model a: it sets seed.*--seed"),
        ("a: time.end=7", "cannot be compared"),
        ("base: prices=1", "two models are called"),
    ],
)
def test_a_bad_model_is_refused(cli, model, message):
    flags = ["--variant", f"b: {EFFORT}=1", "--model", "base:", "--model", model]
    status, _, error = cli("compare", "schaefer", *flags)
    assert status == 2
    assert pd.Series([error]).str.contains(message).all()
    with pytest.raises(InputError, match="model a: it is 3"):
        fishdown.compare("schaefer", variants=LIGHT, models={"a": 3})


def test_on_a_map_each_model_seeks_its_msy_once_and_all_stocks_together(monkeypatch, tmp_path):
    (tmp_path / "effort.csv").write_text("time,value\n0,0.5\n12,0.2\n")
    patchy = {**BAY, "ecosystem.M": {"by_patch": [0.25, 0.3, 0.35]}}
    scenario = fishdown.Scenario.read(TWO_AGED_STOCKS).with_values(patchy)
    plan, find, searches = Plan(scenario), Search.find, []
    assert "overfished" not in plan.catalogue.indicators
    mortality, selectivity = starting_mortality(plan, {}, 1)
    apart, together = (Search(plan, False, t).find({}, mortality, selectivity)[0] for t in (0, 1))
    assert all(map(np.array_equal, apart, together))

    monkeypatch.setattr(Search, "find", lambda *given: searches.append(1) or find(*given))
    variants = {"file": {"fleets.trawl.effort": {"table": str(tmp_path / "effort.csv")}}}
    models = {"base": {}, "rich": {"ecosystem.recruits": 150.0}}
    result = fishdown.compare(scenario, variants=variants, models=models, replicates=4, threads=2)
    assert len(searches) == 2
    assert result.table["kobe_green.dab"].min() == 1
    monkeypatch.setattr("fishdown.abm.indicators.status._AFFORDABLE", 1)
    costly = fishdown.compare(scenario, variants=variants, models=models)
    assert "--set indicators.status=true" in " ".join(costly._summary().notes)


def test_a_plain_comparison_of_many_has_bands_and_a_kobe_plot_but_no_table():
    variants = {str(effort): {EFFORT: effort} for effort in (10.0, 20.0, 30.0)}
    result = fishdown.compare(stock(more=NOISE), variants=variants, replicates=4)
    figure = result.plot()
    assert len(figure.axes[0].collections) == 4
    pyplot.close(figure)
    assert "kobe" in result._charts()
    assert "table" not in result.to_dict()
    assert result.table.empty
    assert not result.models


TODAY = {"condition.targets": {"depletion": 0.4, "catch": 150.0, "profit": 60.0}}
LESS = {"less": {"fleets.coastal.multiplier": 0.7}}


def test_each_model_is_conditioned_to_the_closed_form_even_from_a_conditioned_scenario():
    models = {
        "base": {},
        "fast": {"ecosystem.r": 0.8},
        "lower": {"condition.targets.depletion": 0.3},
    }
    plain = stock(more=TODAY, effort=40.0)
    for scenario in (plain, fishdown.condition(plain).scenario):
        result = fishdown.compare({"now": scenario}, variants=LESS, models=models)
        found = result.to_dict()["models"]
        for model, r, depletion in zip(found, (0.5, 0.8, 0.5), (0.4, 0.4, 0.3), strict=True):
            F = r * (1 - depletion)
            assert model["adjusted"] == pytest.approx(
                {
                    "ecosystem.K": 150 / F / depletion,
                    "fleets.coastal.catchability": F / 40,
                    "fleets.coastal.cost": 6,
                },
                rel=1e-4,
            )
            now, less = (run.series for run in result.models[model["name"]].runs.values())
            assert list(now["catch"]) == pytest.approx([150] * 11, rel=1e-4)
            assert less["catch"][0] == pytest.approx(0.7 * 150, rel=1e-4)
    assert ["", "Carrying capacity (t)", "conditioned", "1250"] in result._summary().listings[
        -1
    ].rows


def test_a_closure_that_is_lifted_starts_full_of_fish_and_conditioning_is_not_repeated(
    tmp_path, monkeypatch
):
    closed = {"policy.reserve": {"kind": "closure", "patches": [0]}}
    scenario = stock(5, BAY | closed | {"condition.targets": {"depletion": 0.5}})
    options = {"without": "reserve", "models": MODELS}
    whole = fishdown.compare(scenario, **options)
    for each in whole.models.values():
        lifted, kept = (run.fields["biomass"][0, 0].to_numpy() for run in each.runs.values())
        assert np.array_equal(lifted, kept)
        assert lifted[0] > 1.5 * lifted[2]

    def stop(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("fishdown.analysis.compare.runs.Runs.next", stop)
        fishdown.compare(scenario, **options, out=tmp_path / "out")
    monkeypatch.setattr("fishdown.analysis.compare.models.condition_on", None)
    monkeypatch.setattr("fishdown.views.common.report.write_report", lambda *_: None)
    assert fishdown.compare(scenario, **options, out=tmp_path / "out").to_dict() == whole.to_dict()
    assert fishdown.load(tmp_path / "out").to_dict() == whole.to_dict()


@pytest.mark.parametrize("key", ["ecosystem.K", "ecosystem.K.stock", "fleets.*.cost"])
def test_a_model_may_not_set_what_conditioning_adjusts(key):
    with pytest.raises(InputError, match=r"model a sets .*, which conditioning adjusts"):
        fishdown.compare(stock(more=TODAY), variants=LESS, models={"a": {key: 9.0}})
    free = {"a": {key: 900.0, "condition": None}}
    result = fishdown.compare(stock(more=TODAY), variants=LESS, models=free)
    assert result.to_dict()["models"][0]["adjusted"] == {}

"""Every built-in scenario runs and reports, and shows what its description says."""

import pytest

import fishdown
from fishdown.abm.scenario import built_in
from tests.helpers import DATA


@pytest.mark.parametrize("name", built_in())
def test_it_runs_reports_and_repeats_from_its_folder(name, tmp_path):
    assert fishdown.check(name).notes == []
    result = fishdown.run(name, replicates=2, out=tmp_path / "out")
    assert (tmp_path / "out" / "report.html").read_text().count("<img") >= 2
    assert fishdown.run(tmp_path / "out").series.equals(result.series)


def test_the_sample_scenario():
    result = fishdown.run(DATA / "sample.toml")
    assert result.series["time"].tolist() == list(range(201))
    assert not result.fields["effort"][:, :, :3].any()
    assert result.metrics["viability.predator_safe"] == 1


def test_the_coast_is_fished_down_and_outwards_and_its_reserve_saves_large_fish():
    result = fishdown.run("coast", replicates=2)
    unprotected = fishdown.run("coast", replicates=2, set={"policy.reserve.enabled": False})
    first, last = result.series.iloc[0], result.final
    assert last["trophic_level"] < first["trophic_level"] - 0.5
    assert last["distance.trawlers"] > 2 * first["distance.trawlers"]
    assert last["distance.netters"] > 1.5 * first["distance.netters"]
    assert last["biomass.m12"] > 1.5 * unprotected.final["biomass.m12"]


def test_the_regime_shift_outlasts_its_cause():
    rows = fishdown.run("regime-shift").series
    assert rows["effort.coastal"].iloc[[0, -1]].tolist() == pytest.approx([1.2, 1.2])
    assert rows["share.coastal.prey"].iloc[[0, -1]].tolist() == pytest.approx([0, 1], abs=0.01)

"""The reports that the README leads to explain their own terms."""

import fishdown


def report(folder):
    return " ".join((folder / "report.html").read_text("utf-8").split())


def test_the_report_on_fishing_down_explains_its_morphs_and_grey_lines(tmp_path):
    fishdown.run("coast", replicates=1, set={"time.end": 60}, out=tmp_path / "run")
    text = report(tmp_path / "run")
    assert "or morphs, are numbered from the smallest" in text
    assert "dashed with fleets that never move their effort" in text
    assert "to ecology alone." in text


def test_the_report_on_tipping_names_what_is_removed_and_the_unit_of_a_wait(tmp_path):
    fishdown.tipping("regime-shift", out=tmp_path / "tipping")
    text = report(tmp_path / "tipping")
    assert "the feedback would be removed by" in text
    assert "the two paths stay apart" in text
    assert "units of time, after a trace" in text

"""The maps of reports: whom they show, their units, and the names of closures."""

import json

import pytest
from matplotlib import pyplot
from shapely import box

import fishdown
from fishdown import InputError
from tests.abm.seascapes.maps import made_up
from tests.helpers import stock

SPECIES = ["a", "b", "c", "d", "e", "f"]


@pytest.fixture
def crowded(tmp_path):
    """Six species and six fleets, of which the later catch more."""
    scenario = made_up("utm", tmp_path) | {"units": {"biomass": "t", "effort": "day", "time": "yr"}}
    scenario["ecosystem"] = {"model": "community", "species": SPECIES, "r": 0.5, "K": 1.0}
    scenario["fleets"] = {
        f"on_{name}": {"effort": 10.0 - k, "catchability": {name: 3.0**k}, "label": f"${name}$"}
        for k, name in enumerate(SPECIES)
    }
    yield scenario
    pyplot.close("all")


def labels(figure):
    return [" ".join(axes.get_ylabel().split()) for axes in figure.axes if axes.get_ylabel()]


def test_the_largest_are_mapped_unless_others_are_named(crowded, tmp_path):
    shown = labels(fishdown.run(crowded).plot("maps"))
    assert shown[:8] == ["All fish", "F", "E", "D", *(f"Effort: ${name}$" for name in "fedc")]
    fishdown.run(crowded, maps=["B", "$a$"]).save(tmp_path / "run", report=False)
    figure = fishdown.load(tmp_path / "run").plot("maps")
    titles, units = ["B", "Effort: $a$", "Profitability: $a$"], ["t/km²", "day/km²/yr", "money/day"]
    assert labels(figure) == titles + units
    figure.canvas.draw()
    assert "400 km" in [label.get_text() for label in figure.axes[0].get_xticklabels()]
    assert "50 km" in [text.get_text() for text in figure.axes[0].texts]
    variants = {"less": {"fleets.on_a.effort": 1.0}}
    figure = fishdown.compare(crowded, variants=variants, maps=["on_a", "on_b", "a"]).plot("maps")
    titles = [axes.get_title("left") for axes in figure.axes[:5]]
    assert titles == ["Effort: $a$", "Effort: $b$", "Profit: $a$", "Profit: $b$", "Biomass: a"]


def test_a_name_that_no_map_can_show(crowded, cli):
    with pytest.raises(InputError, match=r"not a species or fleet\. Did you mean on_"):
        fishdown.run(crowded, maps="on_aa")
    assert any("not a species" in note for note in fishdown.check(crowded | {"maps": ["z"]}).notes)
    assert "maps has no effect" in cli("run", "schaefer", "--map", "stock", "--no-report")[1]
    assert cli("compare", "bay", "--without", "reserve", "--map", "cod")[0] == 2


def test_closures_are_named_by_their_polygons_or_their_policies(tmp_path):
    places = {"The $bank$": box(-27, 47, -24, 50), "Deep": box(-30, 45, -28.5, 46.5)}
    features = [
        {"properties": {"ID": "X1", "SITE_NAME": name}, "geometry": shape.__geo_interface__}
        for name, shape in places.items()
    ]
    (file := tmp_path / "parks.geojson").write_text(json.dumps({"features": features}))
    policy = {
        "parks": {"kind": "closure", "patches": {"file": file}},
        "far_corner": {"kind": "closure", "patches": {"rows": [3, 3], "columns": [3, 3]}},
        "later": {"kind": "closure", "patches": [1], "from": 99.0},
    }
    figure = fishdown.run(made_up("degrees", tmp_path) | {"policy": policy}).plot("maps")
    assert figure.get_suptitle() == "Closed: (1) The $bank$; (2) Deep; (3) far corner"
    marks = {text.get_text(): text.get_position() for text in figure.axes[0].texts}
    assert marks["2"] == pytest.approx((-29.25, 46.25))
    pyplot.close(figure)


def test_a_comparison_says_whose_each_closure_is():
    policy = {
        "policy.park": {"kind": "closure", "patches": [0, 1]},
        "policy.bank": {"kind": "closure", "patches": [7]},
    }
    moved = {"moved": {"policy.park.patches": [13, 14, 15]}}
    grid = stock(3, {"seascape": {"kind": "grid", "shape": [4, 4]}, **policy})
    figure = fishdown.compare(grid, variants=moved).plot("maps")
    assert " ".join(figure.get_suptitle().split()) == (
        "Closed: (1) park (only in moved); (2) park (only in the baseline); (3) bank (in both)"
    )
    solid, dashed = figure.axes[0].collections
    assert (solid.get_linestyle()[0][1], bool(dashed.get_linestyle()[0][1])) == (None, True)
    assert len(dashed.get_segments()) == 2  # whole outlines, as short sides would show no dashes
    line = stock(3, {"seascape": {"kind": "line", "patches": 16}, **policy})
    axes = fishdown.compare(line, variants=moved).plot("maps").axes[0]
    assert [patch.get_x() + 0.5 for patch in axes.patches if patch.get_hatch()] == [0, 1, 7]
    assert "hatched if closed in the baseline" in axes.get_xlabel()
    pyplot.close("all")

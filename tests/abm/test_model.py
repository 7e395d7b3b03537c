"""The Mesa model."""

import mesa
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fishdown
from fishdown import FisheryModel
from tests.helpers import harvest, stock

VESSELS = {"behaviour": "imitation", "vessels": 60, "exploration": 0.1}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("coast", {"time.end": 9.0, "fleets.netters.behaviour": "imitation"}),
        ("guiana", {"time.end": 24, "time.period": 6.0}),
        ("marine-reserve", {"time.end": 5.0, "seascape": nx.path_graph(4)}),
    ],
)
def test_stepping_gives_the_numbers_of_a_batch_run(name, values):
    batch = fishdown.run(name, set=values, replicates=3, seed=4)
    model = FisheryModel(name, set=values, seed=4, replicate=2)
    while model.running:
        model.step()
    stepped = model.datacollector.get_model_vars_dataframe()
    assert_array_equal(stepped, batch.series.query("replicate == 2")[stepped.columns])
    assert model.metrics["npv"] == batch.scores["npv"][2]


def test_agents_and_layers_show_the_engines_arrays():
    more = {"seascape": {"kind": "grid", "shape": [2, 3]}, "ecosystem.K": [1, 2, 3, 4, 5, 6]}
    model = FisheryModel(harvest(more=more, **VESSELS))
    for _ in range(5):
        model.step()
    assert isinstance(model, mesa.Model)
    assert len(model.agents) == 61
    assert_array_equal(model.grid.biomass_prey.data.T.ravel(), model.fields["biomass"][0])
    assert model.grid[2, 0].biomass_prey == model.fields["biomass"][0, 2]
    fleet = model.fleets["coastal"]
    on_prey = [[v.patch for v in cell.agents if v.metier == "prey"] for cell in model.cells]
    assert_allclose([here.count(z) / 60 for z, here in enumerate(on_prey)], fleet.shares[0])
    earned = np.mean([v.payoff for cell in model.cells for v in cell.agents]) * fleet.effort
    assert earned == pytest.approx(fleet.profit)


def test_a_change_while_running_equals_a_dated_change():
    model = FisheryModel(stock(6, effort={"ramp": [[0, 10], [6, 70]]}))
    while model.running:
        model.step()
        if model.now == 2:
            model.set_parameter("fleets.coastal.effort", 5.0)
    dated = fishdown.run(model.plan.scenario, set={"fleets.coastal.effort@3": 5.0})
    assert model.indicators == dated.final
    with pytest.raises(fishdown.InputError, match="must be 0 or more"):
        model.set_parameter("fleets.coastal.effort", -1.0)


def test_mesa_batch_run():
    parameters = {"scenario": "schaefer", "fleets.coastal.effort": [20.0, 60.0]}
    rows = pd.DataFrame(
        mesa.batch_run(FisheryModel, parameters, max_steps=100, display_progress=False)
    )
    expected = [fishdown.run(stock(50, effort=effort)).final["biomass"] for effort in (20.0, 60.0)]
    assert rows["biomass"].tolist() == expected


def test_solaraviz_takes_the_model_as_it_is():
    import solara
    from mesa.visualization import SolaraViz, make_plot_component

    view = SolaraViz(FisheryModel("schaefer"), components=[make_plot_component("catch")])
    widget, context = solara.render(view, handle_error=False)
    assert widget.children
    context.close()

"""The map and the plots, as components for Mesa's `SolaraViz`.

Mesa's own renderer knows no coast, cut patch, closure or unit, and its plots count steps.
"""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from threading import Lock
from typing import Any

import solara
from matplotlib.figure import Figure

from fishdown.abm.model import FisheryModel
from fishdown.core.errors import InputError, shown, suggest
from fishdown.views.browser.layers import Layers
from fishdown.views.browser.mesa_figures import map_now, plot_so_far
from fishdown.views.common.style import styled

with warnings.catch_warnings():
    warnings.simplefilter("ignore", UserWarning)  # Solara objects to the order of Mesa's hooks
    from mesa.visualization.utils import update_counter

PageComponent = tuple[Callable[[FisheryModel], Any], int]

_DRAWING = Lock()  # the style is global to Matplotlib, and each visitor has a thread


def make_map_component(layer: str | None = None, *, page: int = 0) -> PageComponent:
    """Return a map of any seascape for `SolaraViz`, with closures, ports and single vessels.

    The layers are `biomass.SPECIES`, `cover.NAME`, `environment.NAME`, `preference.SPECIES`,
    `effort.FLEET`, `payoff.FLEET` and, with several fleets, `effort`. A vessel is drawn at an
    arbitrary place in its patch. Your own agents and layers are not drawn.

    Args:
        layer: What it shows at first, such as `biomass.cod`, `effort.coastal` or `payoff.coastal`.
            A list above the map offers every layer.
        page: The tab of Mesa's page that it goes on.
    """
    return partial(_Map, first=layer), page


def make_plot_component(
    indicators: str | Sequence[str], title: str | None = None, *, page: int = 0
) -> PageComponent:
    """Return a plot of indicators over time for `SolaraViz`, with a title, labels and units.

    Args:
        indicators: One or more names of `model.indicators`.
        title: By default, it is made of the indicators' labels.
        page: The tab of Mesa's page that it goes on.
    """
    names = [indicators] if isinstance(indicators, str) else list(indicators)
    if not names:
        raise InputError("indicators is empty; give one or more, such as catch")
    return partial(_Plot, names=names, title=title), page


@solara.component
def _Map(model: FisheryModel, first: str | None) -> None:
    layers = solara.use_memo(lambda: Layers(model.plan), [model])
    offered = layers.scaled(model.fields)
    fish = (f"biomass.{species}" for species in model.plan.dynamics.rows("fish"))
    name, choose = solara.use_state(first)
    if first is not None and first not in offered:
        raise InputError(f"{shown(first)} is not a layer of the map. {suggest(first, offered)}")
    name = next(each for each in (name, *fish, *offered) if each in list(offered))
    with solara.Div():
        solara.v.Select(
            label="Map",
            items=[{"text": layer.label, "value": key} for key, layer in offered.items()],
            v_model=name,
            on_v_model=choose,
            hide_details=True,
        )
        _picture(partial(map_now, model, layers, name), 340)


@solara.component
def _Plot(model: FisheryModel, names: list[str], title: str | None) -> solara.Element:
    for name in names:
        model.plan.catalogue.find(name, "the plot")
    return _picture(partial(plot_so_far, model, names, title), 390)


def _picture(draw: Callable[[], tuple[Figure, str]], pixels: int) -> solara.Element:
    """Show a figure no higher than a cell of Mesa's page, and draw it again after each step."""
    update_counter.get()
    data = io.BytesIO()
    with _DRAWING, styled():
        figure, title = draw()
        figure.savefig(data, format="png")
    source = f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"
    return solara.v.Html(
        tag="img",
        attributes={"src": source, "alt": title, "draggable": "false"},
        style_=f"width: 100%; max-height: {pixels}px; object-fit: contain",
    )

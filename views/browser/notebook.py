"""The view as a Jupyter widget."""

import ipywidgets
import reacton

from fishdown.abm.scenario import Scenario
from fishdown.views.browser.page import Page


def widget(scenario: Scenario) -> ipywidgets.Widget:
    """Return the view, already rendered.

    Solara would wrap an unrendered one in its own frame, which sends telemetry.
    """
    return reacton.render(Page(scenario))[0]

"""The frame of a radar chart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure


def radar_axes(figure: Figure, plain: Axes, spokes: Sequence[str]) -> tuple[Any, Any]:
    """Put polar axes from 0 to 1 in a panel's place. Return them, and a closed polygon's angles."""
    place: Any = plain.get_subplotspec()
    axes: Any = figure.add_subplot(
        place, projection="polar", theta_offset=np.pi / 2, theta_direction=-1
    )
    plain.remove()
    angles = np.linspace(0, 2 * np.pi, len(spokes) + 1)
    axes.set_xticks(angles[:-1], spokes)
    for label, side in zip(axes.get_xticklabels(), np.sin(angles).round(3), strict=False):
        label.set_horizontalalignment("left" if side > 0 else "right" if side < 0 else "center")
    axes.set(ylim=(0, 1), yticks=[0.25, 0.5, 0.75], yticklabels=[])
    axes.grid(color="#DDDDDD")
    return axes, angles

"""Tables in a narrow terminal."""

import pytest
from rich.cells import cell_len
from rich.console import Console

from fishdown.views.common.page import Listing, Summary
from fishdown.views.common.terminal import show

GROUPS = [
    ["Group", "Biomass (t)", "EE", "Trophic level", "P/B (per year)", "Q/B (per year)"],
    ["Large piscivorous sharks", "0.002", "0.005473", "4.922", "0.48", "1.6"],
    ["  Microphytoplankton", "7.5", "0.2", "1", "286.7", "-"],
    ["マイワシ", "12", "0.9", "2.5", "1.1", "9"],
]


def printed(width):
    console = Console(width=width)
    with console.capture() as capture:
        show(Summary("", listings=[Listing("", GROUPS[0], GROUPS[1:])]), console)
    return capture.get()


@pytest.mark.parametrize("width", [120, 80, 67, 60, 57])
def test_no_word_is_broken_while_the_words_fit(width):
    text = printed(width)
    assert max(map(cell_len, text.splitlines())) <= width
    assert {word for row in GROUPS for cell in row for word in cell.split()} <= set(text.split())
    assert "\n  Microphytoplankton" in text


def test_headings_wrap_before_names_do():
    assert "Large piscivorous sharks" in printed(80)


def test_nothing_is_lost_where_the_words_cannot_fit():
    narrow, wide = (sorted("".join(printed(n).replace("─", "").split())) for n in (30, 120))
    assert narrow == wide

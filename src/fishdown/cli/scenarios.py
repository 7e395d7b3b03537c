"""`fishdown list`, `new` and `check`."""

import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import fishdown
from fishdown.cli import app as shared


@shared.plain_command("list")
def list_scenarios(json: shared.Json = False) -> None:
    """Show the built-in scenarios."""
    from fishdown.api.scenarios import built_in_rows
    from fishdown.views.common.page import Listing, Summary
    from fishdown.views.common.terminal import show

    found = built_in_rows()
    if json:
        shared.print_json({"scenarios": found})
        return
    rows = [[row["name"], f"{row['title']}\n({row['basis']})"] for row in found]
    listing = Listing("", ["Name", "Scenario (its values)"], rows, labels=2)
    hint = "Run one with `fishdown run NAME`, or copy it to edit with `fishdown new NAME DIR`."
    show(Summary("Built-in scenarios", listings=[listing], notes=[hint]))


@shared.plain_command()
def new(
    scenario: shared.ScenarioName,
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")],
    json: shared.Json = False,
) -> None:
    """Copy a scenario and its tables into a folder, to edit."""
    path = fishdown.new(scenario, folder)
    if json:
        shared.print_json({"scenario": path})
    else:
        print(f"Wrote {path}. Edit it, then run: fishdown run {shlex.quote(str(path))}")


@shared.plain_command()
def check(scenario: shared.ScenarioName, set: shared.Set = None, json: shared.Json = False) -> None:
    """Validate a scenario without running it."""
    from fishdown.views.common.page import as_note
    from fishdown.views.common.terminal import say

    checked = fishdown.check(scenario, set=shared.read_settings(set))
    if json:
        shared.print_json({"valid": True, **asdict(checked)})
        return
    say(f"{scenario} is valid: {checked.outline}.")
    for note in checked.notes:
        say(as_note(note))

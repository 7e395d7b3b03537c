"""What all commands share: options, output, and exit statuses.

Commands reach the engine through the package's lazy names, so `--help` imports nothing heavy.
"""

import inspect
import io
import os
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fishdown import __version__
from fishdown.cli.repeats import SingleValues, note_repeat
from fishdown.core.errors import FishdownError, InputError
from fishdown.core.paths import user_path
from fishdown.core.program import program
from fishdown.core.storage.folders import Later, check_free
from fishdown.core.typed import read_pairs as read_pairs
from fishdown.core.typed import read_value as read_value
from fishdown.views.common.words import printable

if TYPE_CHECKING:
    from fishdown.api.results import Result

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help="A built-in name or a path.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a dotted key. Repeat it for more."),
]
Seed = Annotated[int | None, typer.Option(help="The random seed; the scenario's by default.")]
Replicates = Annotated[int | None, typer.Option(help="How many runs; the scenario's by default.")]
Threads = Annotated[int | None, typer.Option(help="How many cores to use; all by default.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The result folder; a new one in results/ by default."),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an earlier result in --out.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Save the data, but draw no report.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else.")]
CheckStep = Annotated[
    bool, typer.Option("--check-step", help="Repeat it at half the step, and say what moved.")
]
CheckGrid = Annotated[
    bool, typer.Option("--check-grid", help="Repeat it on a finer grid, and say what moved.")
]
Maps = Annotated[
    list[str] | None,
    typer.Option("--map", metavar="NAME", help="A species or fleet to map. Repeat it for more."),
]
At = Annotated[
    float | None,
    typer.Option(
        metavar="TIME", help="Hold schedules and policy as they are then; by default at the start."
    ),
]
Budget = Annotated[
    float, typer.Option(metavar="TIMES", help="The most work to do, as a multiple of the usual.")
]
Webs = Annotated[
    str | None,
    typer.Option(
        metavar="FOLDER|TABLE", help="Do it in each web that evolve wrote there, and take the mean."
    ),
]

_OPTIONS = {
    "set": (Set, None),
    "seed": (Seed, None),
    "replicates": (Replicates, None),
    "threads": (Threads, None),
    "scheduler": (Scheduler, None),
    "out": (Out, None),
    "overwrite": (Overwrite, False),
    "no_report": (NoReport, False),
    "json": (Json, False),
}

Body = Callable[..., "Result"]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"fishdown {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Simulate adaptive fishing fleets on spatial food webs."""


def read_settings(pairs: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    """Return the value of each KEY=VALUE."""
    texts: dict[str, str] = {}
    for pair in pairs or ():
        ((key, text),) = read_pairs([pair], flag).items()
        if read_value(earlier := texts.pop(key, text)) != read_value(text):
            note_repeat(f"{flag} {key}", [earlier, text])
        texts[key] = text
    return {key: read_value(text) for key, text in texts.items()}


def plain_command(name: str | None = None) -> Callable[[Callable[..., None]], Any]:
    """Register a command that has only its own options."""
    return app.command(name, cls=SingleValues)


def command(*without: str, name: str | None = None) -> Callable[[Body], Body]:
    """Register a command that returns a result, with the shared options less those `without`.

    Its body takes those as `**common`, ready to pass to the Python function of the same name.
    """
    shared = [key for key in _OPTIONS if key not in without]

    def register(body: Body) -> Body:
        @wraps(body)
        def run(out: Path | None, no_report: bool, json: bool, **given: Any) -> None:
            folder = claim(out, given["overwrite"])
            program.threads = given.get("threads")
            if not given.get("scheduler"):
                program.hide_dask()
            given |= {"set": read_settings(given["set"])} if "set" in shared else {}
            given |= {"progress": True} if "threads" in shared else {}
            deliver(body(**given, out=folder), out, given["overwrite"], no_report, json)

        *particular, common = inspect.signature(body).parameters.values()
        added = [
            common.replace(name=key, kind=common.KEYWORD_ONLY, annotation=kind, default=default)
            for key, (kind, default) in _OPTIONS.items()
            if key in shared
        ]
        run.__dict__["__signature__"] = inspect.Signature([*particular, *added])
        run.__annotations__ = {option.name: option.annotation for option in (*particular, *added)}
        plain_command(name)(run)
        return body

    return register


def claim(out: Path | None, overwrite: bool) -> Later:
    """Return where a result will go, or refuse that place before any work is done."""
    folder = Later(user_path(out)) if out else Later(Path("results", ".new"), named=False)
    check_free(folder.path, overwrite)
    return folder


def print_json(document: dict[str, Any]) -> None:
    """Print the one JSON document of a command."""
    from fishdown.api.storage import to_json

    print(to_json(document))


def deliver(
    result: "Result", out: Path | None, overwrite: bool, no_report: bool, json: bool
) -> None:
    """Save a result, and print it as JSON or as a summary."""
    from fishdown.views.common.page import as_note
    from fishdown.views.common.terminal import say, show

    folder = result._publish(out, overwrite, not no_report)
    if json:
        print_json({**result.to_dict(), "folder": folder})
        # Whoever sends the JSON to a program would not otherwise see the notes in it.
        unseen = [] if sys.stdout and sys.stdout.isatty() else result._scenario_notes()
        for note in (*unseen, *result._remarks):
            say(as_note(note), error=True)
    else:
        show(result._page())
        say(f"Saved in {folder}" if no_report else f"Report: {folder / 'report.html'}", "bold")


def main(arguments: list[str] | None = None) -> None:
    """Run a command. The exit status is 0 when done, 2 for bad input and 1 for a failure."""
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(errors="replace")  # a console that cannot show a label still works
    try:
        try:
            app(arguments, prog_name="fishdown")
        finally:
            if sys.stdout:
                sys.stdout.flush()  # here, where a closed pipe or a full disk can be handled
    except FishdownError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("Error: out of memory; use fewer replicates, patches or vessels", file=sys.stderr)
        sys.exit(1)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            where = f"{error.filename}: " if error.filename else ""
            print(f"Error: {printable(f'{where}{error.strerror or error}')}", file=sys.stderr)
        if sys.stdout is sys.__stdout__:  # or Python would try to flush it again, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(1)

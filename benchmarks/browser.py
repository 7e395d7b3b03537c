"""Frames per second in headless Chromium, and the memory that a long visit takes."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import psutil

from benchmarks.harness import Row, require
from tests.views.browser import driver

SECONDS, STEPS, SETTLING = 10, 10_000, 2_500
LARGE = [
    "adaptive-harvest",
    "--set=time={ end = 100000, step = 0.1 }",
    '--set=seascape={ kind = "grid", shape = [100, 100], diffusion = 0.1 }',
    "--set=fleets.coastal.behaviour=imitation",
    "--set=fleets.coastal.vessels=10000",
]
COAST = ["coast", "--set=time.end=100000", "--set=time.record=1"]


@contextmanager
def playing(browser: Any, arguments: list[str], speed: int) -> Iterator[tuple[Any, driver.View]]:
    """Play a scenario with a reserve drawn, so that the twin is run and drawn too."""
    with driver.serving(*arguments) as server:
        view = driver.View(browser.new_context(viewport=driver.WINDOW), server.url)
        view.drag("draw", (0.4, 0.4), (0.6, 0.6))
        view.step(3)
        view["speed"].select_option(str(speed))
        view["play"].click()
        yield server, view
        require(not view.errors and not view["message"].is_visible(), "the view showed an error")
        view.page.context.close()


def frame_rate(browser: Any, name: str, arguments: list[str]) -> Row:
    """Count the frames drawn at the default speed, which asks for 20 a second."""
    with playing(browser, arguments, 20) as (_, view):
        first, start = view.frames, time.perf_counter()
        view.page.wait_for_timeout(1000 * SECONDS)
        rate = (view.frames - first) / (time.perf_counter() - start)
    require(rate > 0, "no frame was drawn")
    return Row(f"browser, {name}", rate, note="It was asked for 20.", unit="frames a second")


def memory(browser: Any) -> Row:
    """Measure memory once the history is full, and 10,000 steps later, timing both halves."""
    with playing(browser, COAST, 250) as (server, view):
        tools = view.page.context.new_cdp_session(view.page)
        marks = []
        for steps in (0, STEPS // 2, STEPS):
            for step in range(int(view.time), SETTLING + steps, 500):
                view.wait_until_past(step)
            view.wait_until_past(SETTLING + steps)
            tools.send("HeapProfiler.collectGarbage")
            resident = psutil.Process(server.process.pid).memory_info().rss / 1e6
            heap = tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6
            marks.append((time.perf_counter(), resident, heap))
    (start, middle, end), resident, heap = zip(*marks, strict=True)
    note = (
        f"Over {STEPS:,} steps the server went from {resident[0]:.1f} to {resident[-1]:.1f} MB, "
        f"and the browser's heap from {heap[0]:.1f} to {heap[-1]:.1f} MB."
    )
    return Row("browser, long visit", end - middle, "its first half", middle - start, note)


def measure() -> list[Row]:
    """Measure with the server and the browser on the same machine."""
    if driver.CHROMIUM is None:
        print(f"Skipped: {driver.NO_CHROMIUM}", file=sys.stderr)
        return []
    with driver.chromium() as browser:
        return [
            frame_rate(browser, "coast", COAST),
            frame_rate(browser, "100 x 100 with 10,000 vessels", LARGE),
            memory(browser),
        ]

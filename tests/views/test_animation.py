"""A run as a GIF."""

import numpy as np
import pytest
from PIL import Image, ImageSequence

import fishdown
from fishdown.cli.app import main
from tests.helpers import harvest, stock


def test_each_recorded_time_is_a_frame_and_the_maps_move(tmp_path):
    sea = {"seascape": {"kind": "grid", "shape": [3, 4]}}
    path = fishdown.run(harvest(end=6.0, step=2.0, more=sea)).animate(tmp_path / "run.gif")
    with Image.open(path) as gif:
        frames = [np.array(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    assert len(frames) == 4
    maps = slice(60, 250)
    assert (frames[0][maps] != frames[-1][maps]).any(axis=2).mean() > 0.1


def test_the_command_saves_it_in_the_result_folder_and_can_replace_it(tmp_path):
    command = ["run", "schaefer", "--set", "time.end=2", "--no-report", "--animate", "--overwrite"]
    for _ in range(2):
        with pytest.raises(SystemExit) as stop:
            main([*command, "--out", str(tmp_path / "out")])
        assert not stop.value.code
    with Image.open(tmp_path / "out" / "animation.gif") as gif:
        assert gif.n_frames == 3


def test_another_kind_of_file_is_refused(tmp_path):
    with pytest.raises(fishdown.InputError, match=r"\.gif"):
        fishdown.run(stock()).animate(tmp_path / "run.mp4")

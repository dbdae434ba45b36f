"""Tests the lines of progress that a command prints when it has no terminal."""

import os
import re
import subprocess
import sys

import pytest

from stockstep.cli import progress
from stockstep.cli.options import progress_bar
from tests.stockstep.study.shop import shop

WITH_A_SHORT_INTERVAL = (
    "from stockstep.cli import main, progress\nprogress.SECONDS_BETWEEN_LINES = 0.001\nmain()"  # every run is then long
)


def test_work_that_moves_gets_a_line_for_each_interval():
    log = progress.ProgressLog("Running")
    assert log.next_line(30.2) == "Running: 0% after 0:00:30"  # the total is not known yet
    log.update(1, 8)
    assert log.next_line(60) == "Running: 12.5% after 0:01:00"
    log.update(999_999, 1_000_000)
    assert log.next_line(3725) == "Running: over 99.99% after 1:02:05"


def test_work_that_stands_still_for_a_day_gets_13_lines_and_another_as_soon_as_it_moves():
    log = progress.ProgressLog("Running")
    log.update(1, 2)
    lines = list(filter(None, (log.next_line(30 * interval) for interval in range(1, 2881))))
    assert len(lines) == 13  # the first, and then after 1, 2, 4, ..., 2048 more intervals
    assert lines[1] == "Running: 50% after 0:01:00, no change since the last line"
    log.update(3, 4)
    assert log.next_line(3600) == "Running: 75% after 1:00:00"


def test_short_work_prints_nothing_and_does_not_wait_for_the_interval(capsys, monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 86400)
    with progress_bar("Running") as show_progress:
        show_progress(1, 2)
    assert capsys.readouterr() == ("", "")


def test_a_line_reaches_a_pipe_in_the_middle_of_a_step(monkeypatch):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.001)
    read_end, write_end = os.pipe()
    with os.fdopen(read_end) as log, os.fdopen(write_end, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        with progress_bar("Running") as show_progress:
            show_progress(1, 4)
            assert any(line.startswith("Running: 25% after ") for line in log)


@pytest.mark.parametrize(
    ("command", "label"), [("run", "Running"), pytest.param("sweep", "Sweeping", marks=pytest.mark.slow)]
)
def test_a_command_prints_its_progress_on_stderr_only(command, label, tmp_path):
    arguments = [sys.executable, "-c", WITH_A_SHORT_INTERVAL, command, shop(tmp_path), "--set", "planner.kind=mrp"]
    process = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert re.search(rf"^{label}: [\d.]+% after \d+:\d\d:\d\d$", process.stderr, re.M)
    assert label not in process.stdout

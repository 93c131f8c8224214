"""What a log, a terminal and a notebook show while a sweep runs."""

import io
import sys
from types import SimpleNamespace

import pytest

from execution.cluster.plans import wait_until
from sweep._core import progress as _progress
from sweep._core.progress import Progress, duration


@pytest.fixture
def clock(monkeypatch):
    time = SimpleNamespace(now=0.0)
    monkeypatch.setattr(_progress, "monotonic", lambda: time.now)
    return time


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.1, "1 s"), (59.6, "1 min 0 s"), (200, "3 min 20 s"), (7500, "2 h 5 min"), (1e5, "1 d 3 h")],
)
def test_duration(seconds, text):
    assert duration(seconds) == text


def test_reused_points_count_as_done_but_not_towards_the_rate(clock):
    progress = Progress(1_000_000, False, done=500_000)
    clock.now = 10
    progress.advance(20_000)
    assert progress.text() == "52%  520,000 of 1,000,000 points  2k/s  4 min 0 s left"


def test_the_rate_forgets_a_wait_in_the_queue_and_notices_a_stall(clock):
    progress = Progress(10_000, False)
    for second in range(100):
        clock.now = 3600 + second
        progress.advance(10)
    assert progress.text().endswith("  10/s  15 min 0 s left")
    clock.now += 33
    assert progress.text().endswith("  5/s  30 min 0 s left")


def test_a_short_run_writes_nothing_to_a_log(capsys):
    with Progress(10, None) as progress:
        progress.advance(10)
    assert capsys.readouterr() == ("", "")


def _stderr(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(_progress, "FIRST_LINE_SECONDS", 0.01)
    return stream


@pytest.mark.parametrize("terminal", [False, True])
def test_a_log_gets_plain_lines_and_a_terminal_a_bar(monkeypatch, terminal):
    stream = _stderr(monkeypatch, terminal)
    with Progress(10, None) as progress:
        progress.advance(4)
        wait_until(lambda: "40%  4 of 10 points" in stream.getvalue())
        progress.advance(6)
    shown = stream.getvalue()
    assert "100%  10 of 10 points" in shown
    assert ("\x1b" in shown, "\r" in shown) == (terminal, terminal)
    assert sys.stderr is stream


def test_a_notebook_gets_one_bar_that_is_updated(monkeypatch):
    shown = []
    handle = SimpleNamespace(update=lambda bundle, raw: shown.append(bundle))
    kernel = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=None))
    monkeypatch.setitem(sys.modules, "IPython", kernel)
    display = SimpleNamespace(display=lambda bundle, raw, display_id: handle)
    monkeypatch.setitem(sys.modules, "IPython.display", display)
    with Progress(10, None) as progress:
        progress.advance(5)
    assert shown[-1]["text/html"].startswith('<progress value="0.5000"></progress> 50%')

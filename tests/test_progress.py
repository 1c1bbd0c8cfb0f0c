from queue import SimpleQueue

from tafelwerk.progress import reported


def test_a_quick_step_says_nothing_but_a_wait():
    lines = []
    with reported(lines.append, seconds=3600) as progress:
        progress("reading files", 0, 3)
        progress("waiting for another run", 0, 0)
    assert lines == ["waiting for another run"]


def test_a_long_step_keeps_saying_what_it_does():
    lines = SimpleQueue()
    with reported(lines.put, seconds=0.001) as progress:
        progress("reading files", 1, 3)
        said = [lines.get(timeout=60).rpartition(",")[0] for _ in range(2)]
    assert said == ["reading files (1 of 3 done)"] * 2

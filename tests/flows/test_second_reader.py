"""Sharing the files with a second process changes no result and no message."""

import os
import shutil
import time
from functools import partial

import pytest

from fertilis.flows.run import second_reader
from support import census


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "the other process did nothing"
        time.sleep(0.02)
    return os.getpid()


def test_what_the_other_process_dies_of_is_done_in_this_one(tmp_path):
    """The first work lasts until the other process has reached the last, and that ends it."""
    reached = tmp_path / "reached"
    code = f"import os; open({str(reached)!r}, 'w').close(); os._exit(1) if os.getpid() != {os.getpid()} else 1 / 0"
    with second_reader.second_reader() as pool:
        first = [partial(wait_for, reached.exists), *[os.getpid] * 4]
        results = second_reader.share(pool, [*first, partial(exec, code, {})])
        assert [next(results) for _ in first] == [os.getpid()] * 5
        with pytest.raises(ZeroDivisionError):
            next(results)


@pytest.mark.slow
def test_a_shared_run_equals_one_alone(project, tmp_path, monkeypatch):
    def share(pool, works, real=second_reader.share):
        """This process waits until the other has read the last file."""
        results = real(pool, works)
        yield next(results)
        wait_for(lambda: len(list(project.folder.glob(".fertilis/cache/*"))) >= 2)
        yield from results

    project.write("a.csv", census()).write("b.csv", "geo_id,year,tfr\nA,2000,3\n")
    alone = project.fresh_content(tmp_path / "alone")
    refusal = project.write("c.csv", "geo_id,year,tfr\nA,2010,many\n").refused()
    shutil.rmtree(project.folder / ".fertilis")
    monkeypatch.setattr(second_reader, "is_worth_starting", lambda _: True)
    monkeypatch.setattr(second_reader, "share", share)
    assert project.refused().partition("error")[2] == refusal.partition("error")[2] != ""
    shutil.rmtree(project.folder / ".fertilis")
    (project.extracts / "c.csv").unlink()
    assert project.run().content() == alone

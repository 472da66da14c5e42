"""Sharing the files with a second process changes no result and no message."""

import os
import shutil
import time
from functools import partial

import psutil
import pytest

from fertilis.flows.run import update
from fertilis.flows.run.second_reader import SecondReader
from support import census


def once_there(path):
    deadline = time.monotonic() + 60
    while not path.exists():
        assert time.monotonic() < deadline, "the other process did nothing"
        time.sleep(0.02)
    return os.getpid()


def test_what_fails_in_the_other_process_is_done_in_this_one(tmp_path):
    """The first work lasts until the other process has reached the third, and that ends it."""
    reached, before = tmp_path / "reached", psutil.Process().children()
    failing = partial(exec, f"open({str(reached)!r}, 'w').close(); raise ValueError('bad')", {})
    with SecondReader() as reader:
        results = reader.share([partial(once_there, reached), os.getpid, failing])
        assert [next(results), next(results)] == [os.getpid()] * 2
        with pytest.raises(ValueError, match="bad"):
            next(results)
    assert psutil.Process().children() == before


def test_a_shared_run_equals_one_alone(project, tmp_path, monkeypatch):
    def share(reader, works, real=SecondReader.share):
        """This process waits until the other has read the last file."""
        results = real(reader, works)
        yield next(results)
        deadline = time.monotonic() + 60
        while len(list(project.folder.glob(".fertilis/cache/*"))) < 2:
            assert time.monotonic() < deadline, "the other process did nothing"
            time.sleep(0.02)
        yield from results

    project.write("a.csv", census()).write("b.csv", "geo_id,year,tfr\nA,2000,3\n")
    alone = project.fresh_content(tmp_path / "alone")
    refusal = project.write("c.csv", "geo_id,year,tfr\nA,2010,many\n").refused()
    shutil.rmtree(project.folder / ".fertilis")
    monkeypatch.setattr(update, "is_worth_starting", lambda _: True)
    monkeypatch.setattr(SecondReader, "share", share)
    assert project.refused().partition("error")[2] == refusal.partition("error")[2] != ""
    shutil.rmtree(project.folder / ".fertilis")
    (project.extracts / "c.csv").unlink()
    assert project.run().content() == alone

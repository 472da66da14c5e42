"""A step's signature is its declaration."""

from types import SimpleNamespace

import pandas as pd
import pytest

from fertilis.flows.engine.graph import Executor, Graph
from fertilis.flows.engine.order import diagram, in_order
from fertilis.flows.engine.progress import Progress
from fertilis.flows.engine.step import Log, needs, reads, step
from fertilis.flows.engine.store import Store
from fertilis.schemas import core, raw, results, work
from fertilis.schemas.project import Change, Scenario, Settings


@step(writes=core.TFR)
def checked(rows: pd.DataFrame = needs(raw.OF[core.TFR])):
    return rows


@step(writes=work.GIVEN)
def middle(rows: pd.DataFrame = needs(core.TFR)):
    return {results.AARG: rows}


@step(writes=results.FERTILITY)
def last(periods: Change, plans: list[Scenario], said: Log, rows: pd.DataFrame = reads(work.GIVEN, core.TFR)):
    said.warn(f"{periods.smallest_change} {plans} {len(rows)}")


def test_order_and_edges_follow_from_the_tables():
    steps = in_order([last, middle, checked])
    assert steps == [checked, middle, last]
    assert diagram(steps).splitlines()[1:] == ["  files --> checked", "  checked --> middle", "  middle --> last"]


def test_a_step_is_given_its_settings_by_their_type():
    log = Log()
    assert last.run({"work.given": [], "core.tfr": []}, Settings(aarg=Change(smallest_change=0.5)), log) == {}
    assert [each.message for each in log.findings] == ["0.5 [] 0"]


def test_a_faulty_declaration_is_refused():
    with pytest.raises(TypeError, match="no table, settings or Log"):
        step(writes=results.AARG)(lambda everything: None)
    with pytest.raises(TypeError, match=r"no step writes core\.tfr"):
        in_order([middle])
    with pytest.raises(TypeError, match=r"both checked and again write core\.tfr"):
        in_order([checked, step(writes=core.TFR, name="again")(lambda: None)])
    with pytest.raises(TypeError, match=r"returned results\.aarg, which it does not declare"):
        middle.run({"core.tfr": []}, Settings(), Log())


SOUND_ROW = {"source": "s", "geo_id": "A", "subgroup": "total", "method": "reported", "year": 2020, "tfr": 2.0}


@pytest.mark.parametrize(
    ("dropped", "added", "message"),
    [
        (None, {"working_column": 1}, None),
        ("tfr", {"TFR": 2.0}, "results.fertility gives no column tfr"),
        ("tfr", {"total_fertility": 2.0}, "results.fertility gives no column tfr"),
        (None, {"tfrlow": 1.9}, "results.fertility gives no column tfr_low"),
        (None, {"method": "made_up"}, "results.fertility.method fails the check 'must be one of"),
    ],
)
def test_a_step_that_misnames_a_column_or_a_method_fails(tmp_path, dropped, added, message):
    row = {name: value for name, value in SOUND_ROW.items() if name != dropped} | added
    store = Store(tmp_path / "cache", tmp_path / "scratch")
    store.prepare()
    graph = Graph([], [step(writes=results.FERTILITY)(lambda: pd.DataFrame([row]))], Settings(), store, force=True)
    (output,) = graph.run(SimpleNamespace(files=[], findings=[]), Executor(), Progress(shown=False))
    assert [(each.severity, message in each.message) for each in output.findings] == [("error", True)] * bool(message)

"""A run's summary fits on one screen, and `status` has the rest."""

import re
import shlex

import pandas as pd
import pytest

from support import command


def fits_a_screen(summary):
    """24 lines of 120 columns. The commands are not wrapped, and hold the folder's path."""
    prose = [line for line in summary.splitlines() if not re.match(r"Built |  fertilis ", line)]
    return len(summary.splitlines()) <= 24 and max(map(len, prose)) <= 120


def test_the_demos_summary(demo):
    summary = demo.last.out.partition("\n\nWrote ")[0]
    assert fits_a_screen(summary) and "Read 15 files" in summary and "describe no real population" in summary
    assert "trend_borrowed" not in summary and " rows" not in summary
    status = " ".join(command("status", demo.folder).out.split())
    rows = demo.value("SELECT count(*) FROM results.fertility")
    assert "trend_borrowed" in status and f"fertility {rows:,}" in status


def test_indias_summary(india):
    assert fits_a_screen(india.last.out) and "Latest TFR, combined: India" in india.last.out
    assert "no coded area matches" in india.told
    assert "other +0.4 But: The measured causes do not account for the past change" in india.told
    assert "extrapolated" not in india.told


@pytest.mark.slow
def test_the_answer_is_the_latest_tfr_its_pace_and_its_range(project):
    years = range(2000, 2021)
    areas = {"W": ("", 3), "Low": ("W", 2), "High": ("W", 4)}
    rows = [
        {"geo_id": area, "parent_id": parent, "year": year, "tfr": round(level * 0.98 ** (year - 2020), 3)}
        for area, (parent, level) in areas.items()
        for year in years
    ]
    told = project.write("rates.csv", pd.DataFrame(rows)).run().told
    assert re.search(r"Latest TFR, combined: W 3\.00 \(2\.\d\d to 3\.\d\d\) in 2020", told)
    assert "from 2000 to 2020: -2.0 % a year" in told and "from 2.00 in Low to 4.00 in High (2020)" in told
    suggested = [shlex.split(line)[1:] for line in project.last.out.partition("Try next\n")[2].splitlines()]
    assert [command(*arguments).status for arguments in suggested] == [0, 0, 0]


@pytest.mark.slow
def test_warnings_that_do_not_fit_are_counted_and_status_lists_them(project):
    for number in range(30):
        project.write(f"{number}.csv", f"geo_id,year,tfr,cpr,effectiveness\nA{number},2000,0.3{number:02},0.99,1\n")
    summary = project.run().last.out
    assert "(contraception_index_floored, 30 areas)" in project.told  # the warnings leave room for the first flag
    warnings = project.value("SELECT count(*) FROM meta.findings WHERE message LIKE '%very unusual%'")
    more = int(re.search(r"And (\d+) more, which `fertilis status` lists", summary)[1])
    assert fits_a_screen(summary) and project.told.count("very unusual") + more >= warnings > 20
    assert " ".join(command("status", project.folder).out.split()).count("very unusual") == warnings


@pytest.mark.parametrize(
    ("table", "answer"),
    [("geo_id,year,q5\nA,2000,0.1\n", "are in results.mortality"), ("alias,geo_id\na,A\n", "give no results")],
)
def test_a_run_without_a_tfr_says_what_there_is(project, table, answer):
    assert answer in project.write("table.csv", table).run().told

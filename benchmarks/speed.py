"""Speed and memory, each as a ratio measured in this one run. Name parts to run only those: speed.py india survey"""

import os
import shutil
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import generated
import numpy as np
import pandas as pd
from common import DATA, FERTILIS, best_of, checked_out, fresh_run, process, project, query, timed, verdict

from fertilis.flows.orchestration.server import DEFAULTS
from fertilis.transforms import census_defaults, reverse_survival

RELEASE = "c91cd7e"  # release 0.2


def india(scratch):
    plain = project(scratch / "plain", "india/c13")
    with_srs = project(scratch / "srs", "india/c13", "india/srs/srs_state_tfr.csv", "india/srs/srs_state_imr.csv")
    tables, settings = generated.planning_inputs(700)
    plans = project(scratch / "plans", settings=settings, **tables)
    read = "import sys, pandas; [pandas.read_excel(path, engine='calamine') for path in sys.argv[1:]]"
    cost = best_of(
        5,
        read=partial(process, sys.executable, "-c", read, *(DATA / "india/c13").iterdir()),
        plain=partial(fresh_run, plain),
        srs=partial(fresh_run, with_srs),
        rerun=partial(process, *FERTILIS, "run", with_srs),
        plans=partial(fresh_run, plans),
        export=partial(process, *FERTILIS, "export", plain),
    )
    assert len(query(plans, "FROM results.plan_allocation")) == 700 * 4 * 4
    print(f"pandas reads the 35 workbooks in {cost['read'].seconds:.2f} s")
    for label, name, against, goal, limit in (
        ("All India / reading the workbooks", "plain", "read", 2, 5),
        ("All India, benchmarked to SRS / reading the workbooks", "srs", "read", 5, 9),
        ("A rerun with nothing new, no --direct / reading the workbooks", "rerun", "read", 0.5, 0.6),
        ("Plans for 700 areas × 4 patterns × 4 years / all India", "plans", "plain", 1, 1),
        ("The default export of all India / its run", "export", "plain", 5, 5),
    ):
        yield verdict(label, cost[name].seconds / cost[against].seconds, limit, f"{cost[name].seconds:.2f} s", goal)
    yield verdict("All India, benchmarked: peak memory in GB", cost["srs"].megabytes / 1024, 1)

    size = (with_srs / "warehouse.duckdb").stat().st_size
    srs = pd.read_csv(with_srs / "extracts/srs_state_tfr.csv")
    srs.loc[(srs["geo_id"] == "IN-09") & (srs["year"] == 2010), "tfr"] += 0.1
    srs.to_csv(with_srs / "extracts/srs_state_tfr.csv", index=False)
    process(*FERTILIS, "run", with_srs, "--direct")
    grown = (with_srs / "warehouse.duckdb").stat().st_size
    yield verdict("The warehouse after one revised figure / before", grown / size, 1.15, f"{grown / 1e6:.0f} MB")


def small(scratch):
    rates = pd.DataFrame({"geo_id": list("NNSS"), "year": [2005, 2020] * 2, "tfr": [4.4, 3.1, 3.2, 2.2]})
    folder = project(scratch / "four", rates=rates.assign(cpr=[22, 41, 45, 61]))
    release = checked_out(RELEASE, scratch / "release")
    runs = [(fresh_run(folder).cpu_seconds, fresh_run(folder, cwd=release).cpu_seconds) for _ in range(9)]
    now, then = map(min, zip(*runs, strict=True))
    yield verdict(f"Four rows, in CPU time / the same with {RELEASE}", now / then, 1, f"{now:.2f} s", goal=0.67)


def offices(scratch):
    """Each table is refused for want of a setting, and the refusal includes the trial of its guess."""
    refuse = "import sys, subprocess; sys.exit(subprocess.run(sys.argv[1:], stderr=subprocess.DEVNULL).returncode != 1)"
    sheets = pd.read_excel(next((DATA / "offices").glob("projecoes*")), None, header=None, engine="calamine")
    cases = {
        "New Zealand, with no area": ("offices/DPE403905_20230322_103055_56.csv.gz", 'constants = { geo_id = "NZ" }'),
        "Brazil's 33 sheets, called deaths": (None, 'value = "population"'),
    }
    for number, (label, (file, setting)) in enumerate(cases.items()):
        entry = f'[[source]]\npath = "extracts/*"\n{setting}'
        refused, read = (
            project(scratch / f"{name}{number}", *filter(None, [file]), settings=text)
            for name, text in (("refused", ""), ("read", entry))
        )
        for folder in () if file else (refused, read):
            with pd.ExcelWriter(folder / "extracts/table.xlsx") as book:
                for name, sheet in sheets.items():
                    sheet.replace("(?i)população", "óbitos", regex=True).to_excel(
                        book, sheet_name=name, header=False, index=False
                    )
        cost = best_of(
            3,
            refused=partial(process, sys.executable, "-c", refuse, *FERTILIS, "check", refused),
            read=partial(process, *FERTILIS, "check", read),
        )
        ratio = cost["refused"].seconds / cost["read"].seconds
        yield verdict(f"{label}: refusing / checking", ratio, 1, f"{cost['refused'].seconds:.1f} s")


def prefect(scratch):
    folder, home = project(scratch / "flow", "india/c13"), scratch / "home"
    settings = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")} | DEFAULTS
    settings["XDG_CACHE_HOME"] = str(scratch / "cache")

    def first_on_the_machine():
        shutil.rmtree(scratch / "cache", ignore_errors=True)
        return fresh_run(folder, direct=False, env=settings)

    def with_prefect_set_up():
        """All the work of a first flow, but Prefect's database stays."""
        for name in ("warehouse.duckdb", ".fertilis/spare.duckdb"):
            (folder / name).unlink()
        return process(*FERTILIS, "run", folder, "--force", env=settings)

    def empty(new):
        if new:
            shutil.rmtree(home, ignore_errors=True)
        home.mkdir(exist_ok=True)
        flow = "from prefect import flow; flow(lambda: None, name='empty')()"
        return process(sys.executable, "-c", flow, env=settings | {"PREFECT_HOME": str(home)})

    cost = best_of(
        3,
        new_home=partial(empty, new=True),
        first=first_on_the_machine,
        second=partial(fresh_run, folder, direct=False, env=settings),
        set_up=with_prefect_set_up,
        used_home=partial(empty, new=False),
        later=partial(process, *FERTILIS, "run", folder, "--force", env=settings),
    )
    for label, name, against, goal in (
        ("India as a machine's first flow / an empty flow in a new home", "first", "new_home", 1),
        ("India as a second project's first flow / the same with Prefect set up", "second", "set_up", 1.1),
        ("A later forced flow / an empty flow in a used home", "later", "used_home", 1),
    ):
        yield verdict(label, cost[name].seconds / cost[against].seconds, 1.15, f"{cost[name].seconds:.1f} s", goal)


def function(_):
    random, areas = np.random.default_rng(1), 2000
    inputs = [
        random.uniform(1, 2, (areas, size)) * scale for size, scale in ((15, 1e3), (11, 5e3), (3, 0.05), (3, 0.1))
    ]
    seconds = min(timed(lambda: reverse_survival(*inputs, census_defaults.STANDARD_PATTERN).tfr) for _ in range(5))
    yield verdict("Reverse survival, in microseconds an area", 1e6 * seconds / areas, 45)


def survey(scratch):
    settings = '[[source]]\npath = "women.dta"\ndistrict = "sdist"\n'
    small, full = (project(scratch / name, settings=settings) for name in ("tenth", "full"))
    generated.write_survey(small / "extracts/women.dta", 70_000)
    needed = generated.write_survey(full / "extracts/women.dta", 700_000)
    read = "import sys, pyreadstat; pyreadstat.read_dta(sys.argv[1], usecols=sys.argv[2:])"
    cost = best_of(
        2,
        read=partial(process, sys.executable, "-c", read, full / "extracts/women.dta", *needed),
        full=partial(fresh_run, full),
        small=partial(fresh_run, small),
    )
    assert len(query(full, "FROM results.bongaarts WHERE geo_level = 'district' AND cc_se > 0")) == 700 * 3
    assert len(query(full, "FROM results.mortality WHERE geo_level = 'district' AND q5_se > 0")) == 700 * 4
    size = (full / "extracts/women.dta").stat().st_size / 2**30
    shutil.rmtree(full)
    print(f"pyreadstat reads {len(needed)} columns of the {size:.1f} GB file in {cost['read'].seconds:.1f} s")
    yield verdict(
        "700,000 women / reading the needed columns",
        cost["full"].seconds / cost["read"].seconds,
        0.75,
        f"{cost['full'].seconds:.1f} s",
        goal=0.5,
    )
    yield verdict("700,000 women: peak memory in GB", cost["full"].megabytes / 1024, 1.5)
    yield verdict("700,000 women / 70,000 women", cost["full"].seconds / cost["small"].seconds, 10)


def scale(scratch):
    runs = {}
    for name, areas in (("once", 675), ("tenfold", 6750)):
        rates = pd.DataFrame(
            {"geo_id": [f"S{number}" for number in range(areas // 20 + 1)], "year": 2008, "q5": 0.07, "tfr": 3}
        )
        runs[name] = partial(fresh_run, project(scratch / name, census=generated.tidy_census(areas), rates=rates))
    once, tenfold = best_of(2, **runs).values()
    yield verdict(
        "Ten times India's areas in one CSV: time", tenfold.seconds / once.seconds, 10, f"{tenfold.seconds:.1f} s"
    )
    yield verdict(
        "Ten times India's areas in one CSV: memory",
        tenfold.megabytes / once.megabytes,
        10,
        f"{tenfold.megabytes / 1024:.1f} GB",
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (india, small, offices, prefect, function, survey, scale)}
    with TemporaryDirectory() as folder:
        verdicts = [met for name in sys.argv[1:] or parts for met in parts[name](Path(folder))]
    sys.exit(not all(verdicts))

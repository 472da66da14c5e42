"""Other members of each publisher's family. The layouts are the publishers', and the figures are invented."""

import io

import pandas as pd
import pytest

from support import GROUPS


def workbook(*sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="xlsxwriter") as book:
        for name, rows in sheets:
            pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                book, sheet_name=name, header=False, index=False
            )
    return content.getvalue()


def wpp_sheet(title, labels, *rows, variant="Estimates"):
    head = ["Index", "Variant", "Region, subregion, country or area *", "Notes", "Location code", "Type", "Parent code"]
    top = [["United Nations"], ["World Population Prospects 2024"], [f"File X/01: {title}"], [""]]
    label_row = [1, variant, "Geographic regions", "", 1803, "Label/Separator", 900, *["..."] * len(labels)]
    return [
        *top,
        [*head, *labels],
        label_row,
        *([2, variant, "Kenya", "", 404, "Country/Area", 910, *row] for row in rows),
    ]


def lines(*rows):
    return "\n".join(rows) + "\n"


WPP = "SortOrder,LocID,Notes,ISO3_code,ISO2_code,LocTypeName,ParentID,Location,VarID,Variant,Time"
KENYA = "1,404,,KEN,KE,Country/Area,910,Kenya,2"
UNDATA = "Country or Area,Year,Area,Sex,Age,Record Type,Reliability,Source Year,Value,Value Footnotes"
WORLD_BANK = "Country Name,Country Code,Indicator Name,Indicator Code,2018,2019"
RATES = "SELECT geo_id, year, tfr, coalesce(flags, '') FROM core.tfr WHERE tfr NOT NULL ORDER BY ALL"
DEATHS = "SELECT geo_id, subgroup, year, round(coalesce(q5, imr, q45_15), 6) FROM core.mortality ORDER BY ALL"
PEOPLE = "SELECT geo_id, subgroup, round(ref_date, 1), sum(population) FROM core.population GROUP BY ALL ORDER BY ALL"
SCHEDULE = "SELECT geo_id, age, age_end, asfr FROM core.asfr ORDER BY ALL"
CASES = {
    "WPP2024_Demographic_Indicators_Medium.csv": (
        lines(
            f"{WPP},TFR,Q5,LEx",
            f"{KENYA},Medium,2023,3.208,40,63",
            f"{KENYA},Medium,2024,3.166,39,64",
            f"{KENYA},High,2024,3.4,39,64",
        ),
        RATES,
        [["KE", 2023, 3.208, ""], ["KE", 2024, 3.166, "projected"]],
    ),
    "WPP2024_Fertility_by_Age5.csv": (
        lines(
            f"{WPP},MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,ASFR,PASFR,Births",
            f"{KENYA},Medium,2020,2020.5,20-24,20,5,160.5,24,400",
        ),
        SCHEDULE,
        [["KE", 20, 25, 0.1605]],
    ),
    "WPP2024_Population1JanuaryByAge5GroupSex_Medium.csv": (
        lines(
            f"{WPP},AgeGrp,PopMale,PopFemale,PopTotal",
            f"{KENYA},Medium,2020,0-4,1.5,1.25,2.751",
            f"{KENYA},Medium,2020,5+,2.000,3.000,5.000",
        ),
        PEOPLE,
        [["KE", "total", 2020.0, 7750]],
    ),
    "indicators.xlsx": (
        workbook(
            *(
                (
                    name,
                    wpp_sheet(
                        "Demographic indicators",
                        ["Year", "Total Fertility Rate (live births per woman)"],
                        row,
                        variant=name,
                    ),
                )
                for name, row in (("Estimates", [2023, 3.2]), ("Medium", [2024, 3.1]), ("High", [2024, 3.4]))
            )
        ),
        RATES,
        [["KE", 2023, 3.2, ""], ["KE", 2024, 3.1, "projected"]],
    ),
    "periods.xlsx": (
        workbook(
            (
                "ESTIMATES",
                wpp_sheet("Under-five mortality (both sexes combined) by region", ["2010-2015", "2015-2020"], [57, 47]),
            )
        ),
        DEATHS,
        [["KE", "total", 2015, 0.057], ["KE", "total", 2020, 0.047]],
    ),
    "ages.xlsx": (
        workbook(
            *(
                (
                    sex,
                    wpp_sheet(
                        f"{sex} population by five-year age group (thousands)",
                        ["Year", "0-4", "5+"],
                        [2020, "1 200", 3.5],
                    ),
                )
                for sex in ("Male", "Female")
            )
        ),
        PEOPLE,
        [["KE", "total", 2020.5, 2_407_000]],
    ),
    "databank.csv": (
        lines(
            "Series Name,Series Code,Country Name,Country Code,2018 [YR2018],2019 [YR2019]",
            '"Mortality rate, under-5",SH.DYN.MORT,Namibia,NAM,..,42.4',
            "GDP,NY.GDP.MKTP.CD,Namibia,NAM,1,2",
            ",,,,,",
            "Data from database: World Development Indicators,,,,,",
        ),
        DEATHS,
        [["NA", "total", 2019, 0.0424]],
    ),
    "igme.csv": (
        lines(
            "Geographic area,Indicator,Sex,Wealth Quintile,Series Name,TIME_PERIOD,OBS_VALUE,Unit of measure",
            "Côte d'Ivoire,Infant mortality rate,Total,Total,UN IGME estimate,2018-06,60,Deaths per 1000 live births",
            "Côte d'Ivoire,Infant mortality rate,Total,Lowest,UN IGME estimate,2018-06,80,Deaths per 1000 live births",
            "Côte d'Ivoire,Infant mortality rate,Total,Total,DHS 2021 (Direct),2018-06,52,Deaths per 1000 live births",
            "Côte d'Ivoire,Infant deaths,Total,Total,UN IGME estimate,2018-06,50000,Number of deaths",
        ),
        DEATHS,
        [["CI", "total", 2018, 0.06]],
    ),
    "fusion.csv": (
        lines(
            "DATAFLOW,REF_AREA:Geographic area,INDICATOR:Indicator,SEX:Sex,"
            "TIME_PERIOD:Time period,OBS_VALUE:Observation Value",
            "UNICEF:CME,BRA: Brazil,CME_MRY0T4: Under-five mortality rate,_T: Total,2018,15.1",
        ),
        DEATHS,
        [["BR", "total", 2018, 0.0151]],
    ),
    "children-born-per-woman.csv": (
        lines(
            "Entity,Code,Year,Fertility rate - Sex: all - Age: all - Variant: estimates,"
            "Fertility rate - Sex: all - Age: all - Variant: medium",
            "Kenya,KEN,2023,3.2,",
            "Kenya,KEN,2024,,3.1",
        ),
        RATES,
        [["KE", 2023, 3.2, ""], ["KE", 2024, 3.1, "projected"]],
    ),
    "estat_demo_find.tsv": (
        lines(
            "freq,indic_de,geo\\TIME_PERIOD\t2021 \t2022 ",
            "A,AGEMOTH,EL\t31.9 \t32.0 ",
            "A,TOTFERRT,EL\t: c\t1.32 ep",
            "A,TOTFERRT,ES11\t1.01 \t: ",
        ),
        RATES,
        [["ES11", 2021, 1.01, ""], ["GR", 2022, 1.32, "provisional"]],
    ),
    "demo_pjan.tsv": (
        lines(
            "unit,age,sex,geo\\time\t2019 ",
            *(
                f"NR,{age},{sex},MT\t{count} "
                for sex in "FM"
                for age, count in {"TOTAL": 61, "UNK": 1, "Y1": 20, "Y_LT1": 10, "Y_OPEN": 30}.items()
            ),
        ),
        PEOPLE,
        [["MT", "total", 2019.0, 122]],
    ),
    "estat.csv": (
        lines(
            "DATAFLOW,LAST UPDATE,freq,age,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            *(
                f"ESTAT:DEMO_FRATE(1.0),01/01/25,A,{age},NR,FR,2020,{rate},"
                for age, rate in {"TOTAL": 1.8, "Y20": 0.02, "Y20-24": 0.04}.items()
            ),
        ),
        SCHEDULE,
        [["FR", 20, 25, 0.04]],
    ),
    "Population.txt": (
        lines(
            "Sweden, Population size (abridged)\tLast modified: 1 May 2024;  Methods Protocol: v6 (2017)",
            "",
            "  Year   Age    Female    Male    Total",
            *(
                f"  {year}   {age}    {count}.50    {count}.25    {2 * count}.75"
                for year, count in (("1959-", 7), ("1959+", 9))
                for age in ("0", "1-4", "5+")
            ),
        ),
        PEOPLE,
        [["SE", "total", 1959.0, 56.25]],
    ),
    "bltper_5x1.txt": (
        lines(
            "Japan, Life tables (period 5x1), Total\tLast modified: 1 May 2024",
            "",
            "  Year   Age    mx    qx   ax   lx",
            *(
                f"  2000   {age}    0.1   0.1   0.1   {alive}"
                for age, alive in (("0", 100_000), ("1-4", 99_700), ("5-9", 99_550))
            ),
        ),
        DEATHS,
        [["JP", "total", 2000, 0.0045]],
    ),
    "nc-est2023-agesex-res.csv": (
        lines(
            "SEX,AGE,ESTIMATESBASE2020,Popestimate 2023",
            *(f"{sex},{age},1,{count}" for sex in (1, 2) for age, count in ((0, 4), (1, 5), (2, 6), (999, 15))),
        ),
        PEOPLE,
        [["US", "total", 2023.5, 30]],
    ),
    "undata.csv": (
        lines(
            UNDATA,
            *(
                f"Viet Nam,2019,Urban,{sex},{age},{kind},Final figure,2020,{count},1"
                for kind, count in (("Estimate - de facto", 7), ("Census - de jure - complete tabulation", 10))
                for sex in ("Male", "Female")
                for age in ("0 - 4", "5 +", "Unknown")
            ),
            "footnoteSeqID,Footnote",
            "1,Data refer to usual residents.",
        ),
        PEOPLE,
        [["VN", "residence=urban", 2019.5, 60]],
    ),
    "mli_admpop_2020.csv": (
        lines(
            "ADM0_FR,ADM1_FR,ADM1_PCODE,ADM2_FR,ADM2_PCODE,F_TL,M_TL,F_00_04,F_05Plus,F_Unstated,M_00_04,M_05Plus",
            "Mali,Kayes,ML01,Kita,ML0105,601,600,100,490,10,100,500",
            "Mali,Kayes,ML01,Nioro,ML0106,60,60,10,50,0,10,50",
        ),
        PEOPLE,
        [
            [geo_id, "total", 2020.5, count]
            for geo_id, count in {"ML": 1320, "ML01": 1320, "ML0105": 1200, "ML0106": 120}.items()
        ],
    ),
}
NOT_USED = {
    "growth.csv": (lines(WORLD_BANK, "Kenya,KEN,Population growth (annual %),SP.POP.GROW,2.06,2"), "Population growth"),
    "Deaths_1x1.txt": (
        lines("Sweden, Deaths (period 1x1)", "", "Year  Age  Female  Male  Total", *["1959  0  1.0  2.0  3.0"] * 3),
        "Deaths",
    ),
    "deaths.csv": (
        lines(UNDATA, "Chile,2019,Total,Male,0,Data tabulated by year of occurrence,Final,2020,5,"),
        "year of occurrence",
    ),
    "demo_magec.tsv": (lines("unit,sex,age,geo\\time\t2019 ", "NR,F,Y1,MT\t2 "), "demo_pjan"),
    "life.csv": (lines("Entity,Code,Year,Life expectancy", "Kenya,KEN,2020,62"), "Life expectancy"),
    "share.xlsx": (
        workbook(
            ("Estimates", wpp_sheet("Percentage of male population by age", ["Year", "0-4", "5+"], [2020, 15, 85]))
        ),
        "Percentage",
    ),
}


@pytest.mark.slow
def test_each_layout_is_read_with_no_settings(project):
    """In one run, with a source for each file."""
    for name, (content, _, _) in CASES.items():
        project.write(name, content)
    project.settings("".join(f'[[source]]\npath = "{name}"\nname = "{name}"\n' for name in CASES)).compute()
    for name, (_, query, expected) in CASES.items():
        table = query.partition(" FROM ")[2].split()[0]
        own = query.replace(table, f"(FROM {table} WHERE starts_with(source, '{name}'))")
        assert project.sql(own).to_numpy().tolist() == expected, name


def test_an_indicator_that_is_not_used_is_named_and_passed_over(project):
    for name, (content, _) in NOT_USED.items():
        project.write(name, content)
    told = project.run().sql("FROM meta.findings WHERE severity = 'warning'").set_index("file")["message"]
    assert [name for name, (_, what) in NOT_USED.items() if what not in told[f"extracts/{name}"]] == []
    assert project.value("SELECT sum(rows) FROM meta.tables") == 0


def cod(labels, rows):
    head = ",".join(f"{sex}_{label}" for sex in "FM" for label in labels)
    return lines(
        f"ADM0_PCODE,ADM1_EN,ADM1_PCODE,{head}",
        *(f"GH,{name},GH0{at},{','.join(map(str, row * 2))}" for at, (name, row) in enumerate(rows.items(), 1)),
    )


@pytest.mark.slow
def test_other_age_groups_give_the_same_fertility(project):
    counts = [round(10_000 * 0.86**group) for group in range(len(GROUPS))]
    tables = {
        "plain": (GROUPS, counts),
        "teenagers": ([*GROUPS, "15_17", "18_19"], [*counts, 4000, counts[3] - 4000]),
        "open_65": ([*GROUPS[:13], "65plus"], [*counts[:13], sum(counts[13:])]),
        "open_50": ([*GROUPS[:10], "50plus"], [*counts[:10], sum(counts[10:])]),
    }
    for name, (labels, row) in tables.items():
        project.write(f"{name}.csv", cod(labels, {"North": row}))
    project.settings(
        "".join(f'[[source]]\npath = "{name}.csv"\nname = "{name}"\ndate = 2020\n' for name in tables)
    ).compute()
    rows = project.sql("FROM results.fertility WHERE method = 'reverse_survival_pooled' AND geo_id = 'GH'")
    rates = rows.pivot(index="year", columns="source", values="tfr")
    assert rates.shape == (3, 4) and rates.div(rates["plain"], axis=0).to_numpy() == pytest.approx(1, abs=1e-4)
    assert set(rows["source"][rows["flags"].str.contains("older_women_assumed")]) == {"open_50"}


@pytest.mark.parametrize(("south", "settings"), [(["", ""], ""), ([1, 2], 'drop = { ADM1_EN = "South" }')])
def test_a_country_is_not_summed_from_some_of_its_parts(project, south, settings):
    project.write("2020.csv", cod(["00_04", "05plus"], {"North": [10, 50], "South": south}))
    project.settings(f'[[source]]\npath = "2020.csv"\n{settings}').compute()
    assert project.value("SELECT DISTINCT geo_id FROM core.population") == "GH01"


def test_people_whose_ages_cannot_be_read_stop_the_run(project):
    project.write("2020.csv", cod(["00_04", "05plus", "displaced"], {"North": [10, 50, 3]}))
    assert 'column "F_displaced"' in project.refused()
    project.settings('[[source]]\npath = "2020.csv"\nunused = ["F_displaced", "M_displaced"]').compute()
    assert project.value("SELECT sum(population) FROM core.population WHERE geo_id = 'GH'") == 120


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("Chile;2019;Total;Male;;Census;Final;2020;5;", "is not an age"),
        ("Chile;2019;Total;Male;0;Census;Final;2020;5.123;", "separator"),
    ],
)
def test_a_publishers_file_that_was_saved_again_badly_is_refused(project, row, message):
    assert message in project.write("undata.csv", lines(UNDATA.replace(",", ";"), row)).refused()

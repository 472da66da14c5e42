"""Tables that could be misread in silence, and the advice that is given for those that are not recognised."""

import gzip
import re

import pytest

from support import Project, census, command

PEOPLE = "SELECT sum(population) FROM core.population"
BY_SUBGROUP = "SELECT subgroup, sum(population) FROM core.population GROUP BY 1 ORDER BY 1"
DEATHS = "SELECT subgroup, round(q5, 6) FROM core.mortality ORDER BY 1"
RATES = "SELECT geo_id, year, tfr, coalesce(flags, '') FROM core.tfr ORDER BY ALL"
AREAS = "SELECT geo_id, geo_name, coalesce(parent_id, '') FROM core.geography ORDER BY 1"
WIDE = "geo_id,T_TL,F_00_04,F_05_09,F_10Plus,M_00_04,M_05_09,M_10Plus"
UNDATA = "Country or Area,Year,Area,Sex,Age,Value / " + " / ".join(
    f"Kenya,2019,Urban,{sex},{age},100" for sex in ("Male", "Female") for age in ("0 - 4", "5 +")
)
UN = "LocID,Location,Time,AgeGrp,AgeGrpStart,AgeGrpSpan,PopMale,PopFemale,PopTotal"
# A table with " / " between its lines, its settings, a query, and the rows that it must give.
READ = {
    "hombres and mujeres across": (
        "geo_id,year,age,H,M / A,2020,0-4,1,2 / A,2020,5+,3,4",
        "",
        "SELECT sum(population) FROM core.population WHERE sex = 'female'",
        [[6]],
    ),
    "blanks that an open group covers": (
        "geo_id,year,sex,0-4,5-9,10+,5+ / A,2020,male,1,..,..,5 / A,2020,female,1,..,..,6"
        " / B,2020,male,1,2,3,.. / B,2020,female,1,2,4,6",
        "",
        "SELECT sum(population) FROM core.population GROUP BY geo_id ORDER BY geo_id",
        [[13], [13]],
    ),
    "Eurostat's SDMX-CSV with labels": (
        "DATAFLOW,LAST UPDATE,freq,indic_de,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG"
        " / ESTAT:DEMO_FIND(1.0),12/03/2024 23:00:00,Annual,Total fertility rate,Austria,2020,1.44,p"
        " / ESTAT:DEMO_FIND(1.0),12/03/2024 23:00:00,Annual,Mean age of women at childbirth,Austria,2020,31,",
        "",
        "SELECT geo_name, year, tfr, flags FROM core.tfr JOIN core.geography USING (geo_id)",
        [["Austria", 2020, 1.44, "provisional"]],
    ),
    "Eurostat's rates by age with labels": (
        "DATAFLOW,freq,unit,age,agedef,geo,TIME_PERIOD,OBS_VALUE"
        " / ESTAT:DEMO_FRATE(1.0),Annual,Number,From 20 to 24 years,Age in completed years,Austria,2020,0.04"
        " / ESTAT:DEMO_FRATE(1.0),Annual,Number,From 20 to 24 years,Age reached during the year,Austria,2020,0.03",
        "",
        "SELECT age, asfr FROM core.asfr",
        [[20, 0.04]],
    ),
    "a scale in words, by row": (
        "geo_id,year,sex,age,SCALAR_FACTOR,population / A,2020,male,0+,thousands,873.8 / A,2020,female,0+,units,5",
        "",
        PEOPLE,
        [[873_805]],
    ),
    "a scale as a power, which the header repeats": (
        "geo_id,year,sex,age,UNIT_MULT,population (thousands) / A,2020,male,0+,3,873.8 / A,2020,female,0+,3,1",
        "",
        PEOPLE,
        [[874_800]],
    ),
    "a scale with its label": (
        "geo_id,year,sex,age,UNIT_MULT,population / A,2020,male,0+,6: Millions,1.5 / A,2020,female,0+,3,2",
        "",
        PEOPLE,
        [[1_502_000]],
    ),
    "months after a point": (
        "geo_id,date,tfr / A,2023.1,1.5 / B,2023.11,1.5 / C,2023.12,1.5",
        'drop = { geo_id = "B" }',
        "SELECT geo_id, floor(12 * (ref_date - 2023)) + 1 FROM core.tfr ORDER BY 1",
        [["A", 10], ["C", 12]],
    ),
    "tenths of years": (
        "geo_id,date,tfr / A,2001.1,1.5 / A,2011.1,1.5",
        "",
        "SELECT ref_date FROM core.tfr ORDER BY 1",
        [[2001.1], [2011.1]],
    ),
    "decimal years": (
        "geo_id,date,tfr / A,2023.1,1.5 / B,2023.25,1.5",
        "",
        "SELECT ref_date FROM core.tfr ORDER BY 1",
        [[2023.1], [2023.25]],
    ),
    "other marks of a missing figure": (
        "geo_id,year,tfr / A,2020,1.5 / B,2020,.... / C,2020,..... / D,2020,x / E,2020,X",
        "",
        RATES,
        [["A", 2020, 1.5, ""]],
    ),
    "a year that has not come": (
        "geo_id,year,tfr / A,2020,1.5 / A,2150,1.6",
        "",
        "SELECT year, coalesce(flags, '') FROM core.tfr UNION ALL SELECT max(year), 'combined' FROM results.fertility"
        " WHERE method = 'combined' ORDER BY ALL",
        [[2020, ""], [2020, "combined"], [2150, "projected"]],
    ),
    "a tiny percentage that a setting confirms": (
        "geo_id,year,CPR (%) / A,2020,0.45",
        'units = { cpr = "percent" }',
        "SELECT round(cpr, 9) FROM core.determinants",
        [[0.0045]],
    ),
    "parts that were rounded": (
        "geo_id,parent_id,year,sex,0+ / W,,2020,male,10 / W,,2020,female,12"
        " / A,W,2020,male,5 / A,W,2020,female,5 / B,W,2020,male,6 / B,W,2020,female,6",
        'value = "population"',
        PEOPLE + " WHERE geo_id = 'W'",
        [[22]],
    ),
    "per 100": (
        "geo_id,year,q5_deaths_per_100_live_births / KE,2019,4.3",
        'columns = { q5 = "q5_deaths_per_100_live_births" }',
        DEATHS,
        [["total", 0.043]],
    ),
    "per 100 in a title": (
        "Child deaths per 100 births / geo_id,year,q5 / KE,2019,4.3",
        "",
        DEATHS,
        [["total", 0.043]],
    ),
    "per 100 in a column": ("geo_id,year,q5,Unit / KE,2019,4.3,%", "", DEATHS, [["total", 0.043]]),
    "thousands in a title": (
        "Population by age (thousands) / geo_id,sex,0-4,5+ / KE,female,3400,20300 / KE,male,1,2",
        "date = 2019",
        PEOPLE,
        [[23_703_000]],
    ),
    "thousands in a header": (
        "geo_id,sex,age,population (thousands) / KE,female,0+,3400 / KE,male,0+,0.5",
        "date = 2019",
        PEOPLE,
        [[3_400_500]],
    ),
    "a residence": (
        UNDATA,
        'columns = { geo_name = "Country or Area", population = "Value" }',
        BY_SUBGROUP,
        [["residence=urban", 400]],
    ),
    "a residence, no settings": (UNDATA, "", BY_SUBGROUP, [["residence=urban", 400]]),
    "boys": ("geo_id,sex,year,q5 / BR,Male,2018,16.7", "", DEATHS, [["sex=male", 0.0167]]),
    "boys and girls": (
        "geo_id,year,q5 male,q5 female / BR,2018,61.5,41",
        "",
        DEATHS,
        [["sex=female", 0.041], ["sex=male", 0.0615], ["total", 0.0515]],
    ),
    "a variant": (
        "geo_id,Variant,year,tfr / KE,Estimates,2020,3.5 / KE,Medium,2100,1.8",
        "",
        RATES,
        [["KE", 2020, 3.5, ""], ["KE", 2100, 1.8, "projected"]],
    ),
    "a country's name": (
        "Country Name,Country Code,Indicator Name,Indicator Code,2018 / Kenya,KEN,Fertility rate,SP.DYN.TFRT.IN,3.5",
        'value = "tfr"',
        AREAS,
        [["KEN", "Kenya", ""]],
    ),
    "unstated ages": (f"{WIDE},F_Unstated / A,1500,100,100,500,100,100,500,100", "date = 2019", PEOPLE, [[1500]]),
    "a parent's name": (
        "geo_id,geo_name,parent_id,parent_name,year,tfr / ET01,Tigray,ET,Ethiopia,2022,4.4",
        "",
        AREAS,
        [["ET", "Ethiopia", ""], ["ET01", "Tigray", "ET"]],
    ),
    "runs of spaces": (
        "Year     TFR    TFR40 / 1933   2.012   1.911",
        'delimiter = " "\nconstants = { geo_id = "US" }',
        RATES,
        [["US", 1933, 2.012, ""]],
    ),
    "Eurostat's marks": (
        "geo_id\t2018 \t2019  / AL\t1.37 \t:  / FR\t1.87 p\t1.86",
        'value = "tfr"',
        RATES,
        [["AL", 2018, 1.37, ""], ["FR", 2018, 1.87, "provisional"], ["FR", 2019, 1.86, ""]],
    ),
    "a code and its label": (
        "REF_AREA,SEX,Sex,TIME_PERIOD,OBS_VALUE / BRA,_T,Total,2018,15.1",
        'columns = { geo_id = "REF_AREA", year = "TIME_PERIOD", q5 = "OBS_VALUE" }',
        DEATHS,
        [["total", 0.0151]],
    ),
    "French": (
        "geo_id,Année,Âge,Hommes,Femmes / A,2019,0-4 ans,1,2 / A,2019,5 à 79 ans,3,4 / A,2019,80 ans et plus,5,6",
        "",
        PEOPLE,
        [[21]],
    ),
    "Portuguese": (
        "geo_id,Ano,Idade,Homens,Mulheres / A,2019,0 a 14 anos,1,2 / A,2019,15 a 19 anos,3,4"
        " / A,2019,20 anos ou mais,5,6",
        "",
        PEOPLE,
        [[21]],
    ),
    "Spanish, where M is a woman": (
        "geo_id,Año,Sexo,Edad,Población / A,2019,H,menos de 1 año,1 / A,2019,H,1 y más,2"
        " / A,2019,M,Menores de 1 año,4 / A,2019,M,1 años y más,8",
        "",
        f"{PEOPLE} WHERE sex = 'female'",
        [[12]],
    ),
    "the UN's thousands": (
        f"{UN} / 404,Kenya,2019,0-4,0,5,3540.123,3470.456,7010.579 / 404,Kenya,2019,5+,5,-1,1,1,2",
        'columns = { geo_id = "LocID" }',
        PEOPLE,
        [[7_012_579]],
    ),
    "an aggregate": (
        "Entity,Code,Year,Fertility rate / Kenya,KEN,2022,3.3 / Africa (UN),,2022,4.1",
        "",
        "SELECT geo_name, geo_level FROM core.geography ORDER BY 1",
        [["Africa (UN)", "aggregate"], ["Kenya", "country"]],
    ),
}
# A table, its settings, whether the run stops, and what it says.
TOLD = {
    "a month or a fraction": ("geo_id,date,tfr / A,2022.12,1.5 / A,2023.12,1.4", "", False, "is read as a month"),
    "a scale beside a rate": ("geo_id,year,UNIT_MULT,tfr / A,2020,3,2", "", False, "applied only to counts"),
    "an error for an id": ("geo_id,year,tfr / A,2020,2 / #REF!,2020,3", "", True, "is a spreadsheet's error"),
    "a proportion under the label of a percentage": ("geo_id,year,CPR (%) / A,2020,0.45", "", True, "fits proportion"),
    "only totals": ("geo_id,year,age,asfr / A,2020,Total,0.04", "", True, "has only rows of totals"),
    "an unknown scale": ("geo_id,year,sex,age,UNIT_MULT,population / A,2020,male,0+,lots,8", "", True, "not a scale"),
    "parts beyond rounding": (
        "geo_id,parent_id,year,sex,0+ / W,,2020,male,10 / W,,2020,female,11"
        " / A,W,2020,male,6 / A,W,2020,female,5 / B,W,2020,male,6 / B,W,2020,female,6",
        'value = "population"',
        True,
        "smaller areas sum to 12",
    ),
    "a codebook": ('<?xml version="1.0"?> / <codeBook ID="x"> / </codeBook>', "", True, "is a codebook"),
    "other XML": ('<?xml version="1.0"?> / <message/>', "", True, "is XML"),
    "two units": ("geo_id,year,q5 / KE,2019,4.3", "", False, "per 100 or per 1,000"),
    "another indicator": (
        "Country Name,Country Code,Indicator Name,Indicator Code,2018"
        " / Kenya,KEN,Population growth (annual %),SP.POP.GROW,2.06",
        'value = "tfr"',
        True,
        "Population growth",
    ),
    "ages short of the total": (f"{WIDE} / A,18000,100,100,500,100,100,500", "date = 2019", True, "sum to 1,400"),
    "people not understood": (
        f"{WIDE},F_adulte / A,1500,100,100,500,100,100,500,100",
        "date = 2019",
        True,
        '"F_adulte"',
    ),
    "a breakdown": ("geo_id,year,Wealth quintile,tfr / A,2019,Poorest,5", "", False, '"Poorest"'),
    "mixed units": ("geo_id,year,q5,Unit / A,2019,4.3,% / B,2019,43,per 1000", "", True, "not applied"),
    "an unusual TFR": ("geo_id,year,tfr / A,2019,0.35", "", False, "very unusual"),
    "decimals": ("geo_id,sex,0-4,5+ / KE,female,3400.5,20300.25 / KE,male,1.5,2.5", "date = 2019", False, "thousands"),
    "two different years": ("geo_id,year,period,tfr / A,2019,2010,3 / B,2019,2011,3", "", True, "the same thing"),
}
UNRECOGNISED = [
    "Country,Year,Value / Kenya,2018,3.5 / Kenya,2019,3.4",
    "Land,Jahr,Wert / Kenia,2019,3.5",
    "Province;Code;2018;2019 / North;N1;3,5;3,4",
    "Age,Male,Female / 0-4,1,2 / 5+,3,4",
    'Mother\'s "years",Rate / 15-19,0.1 / 20-24,0.2',
]


def with_table(project, table, settings):
    project.write("t.csv", table.replace(" / ", "\n") + "\n")
    return project.settings(f'[[source]]\npath = "t.csv"\n{settings}' * bool(settings))


@pytest.mark.parametrize("case", READ)
def test_the_right_value_is_read(project, case):
    table, settings, query, expected = READ[case]
    assert with_table(project, table, settings).compute().sql(query).to_numpy().tolist() == expected


@pytest.mark.parametrize("case", TOLD)
def test_a_doubt_is_told_by_the_run(project, case):
    table, settings, stops, message = TOLD[case]
    result = command("run", with_table(project, table, settings).folder, "--direct")
    assert result.status == stops and message in " ".join((result.err if stops else result.out).split())


@pytest.mark.parametrize("table", UNRECOGNISED)
def test_following_the_advice_gets_the_table_read(project, table):
    told = command("check", with_table(project, table, "").folder).err
    entry = re.search(r"^\[\[source]]\n.*?\n\n", told, re.MULTILINE | re.DOTALL)[0]
    if "YYYY" in entry:
        assert 'The date "YYYY"' in project.settings(entry).refused()
    assert "No errors" in command("check", project.settings(entry.replace("YYYY", "2019")).folder).out


@pytest.mark.slow
def test_a_projection_is_never_evidence(tmp_path):
    def estimates(name, *rows):
        project = Project(tmp_path / name).write("census.csv", census("D", parent_id="KE"))
        project.write("un.csv", "\n".join(["geo_id,Variant,year,tfr,q5", "KE,Estimates,2000,3.5,0.05", *rows]))
        return project.compute().sql("SELECT method, year, tfr FROM results.fertility WHERE geo_id = 'D' ORDER BY ALL")

    assert estimates("with", "KE,Medium,2010,1.8,0.2", "KE,Medium,2100,1.8,0.01").equals(estimates("without"))


def test_mortality_that_is_ten_times_too_low_is_questioned(project):
    rows = census(size=10_000)
    rows.loc[rows["age"].isin(map(str, range(15))), "population"] *= 2
    project.write("census.csv", rows).write("q5.csv", "geo_id,year,q5\nA,2008,0.009").compute()
    assert "far lower than" in project.warnings()


def test_a_level_between_a_constant_parent_and_its_parts_is_kept(project):
    with_table(
        project, "geo_name,parent_name,year,tfr / Idukki,Kerala,2022,1.8", 'constants = { parent_id = "IN" }'
    ).compute()
    assert project.value("SELECT parent_id FROM core.geography WHERE geo_name = 'Idukki'") == "IN-32"


def test_a_packed_file_that_is_not_read_is_named_for_what_it_is(project):
    project.write("poem.csv.gz", gzip.compress(b"a,b\nc,d\n"))
    message = project.refused()
    assert "poem.csv.gz" in message and "plain text" not in message


def eurostat_rates(project, rows):
    lines = ["freq,unit,agedef,age,geo\\TIME_PERIOD\t2020", *(f"A,NR,{row}" for row in rows)]
    return project.write("demo_frate.tsv", "\n".join(lines) + "\n")


@pytest.mark.parametrize(
    ("more", "tfr"),
    [
        (["COMPLET,Y_GE50,AT11\t0"], 1.75),
        (["COMPLET,Y10-14,AT11\t0.002", "COMPLET,TOTAL,AT11\t1.76"], 1.76),
        (["COMPLET,Y15-19,AT11\t0.05", "REACH,Y20,AT11\t0.3"], 1.75),
    ],
)
def test_eurostats_single_ages_are_kept_beside_groups_of_other_ages(project, more, tfr):
    eurostat_rates(project, [*(f"COMPLET,Y{age},AT11\t0.05" for age in range(15, 50)), *more]).compute()
    assert project.value("SELECT sum(asfr * (age_end - age)) FROM core.asfr") == pytest.approx(tfr)


def test_an_unknown_age_code_of_eurostats_is_refused(project):
    assert '"Y_ODD" is none of' in eurostat_rates(project, ["COMPLET,Y_ODD,AT11\t0.05"]).refused()

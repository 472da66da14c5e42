"""Layouts in the manner of many offices. The figures are invented, and each expected value is worked out by hand."""

import pandas as pd
import pytest

from model_survey import Read

# Each case has a table, with " / " for a line end, and some of the rows that it must give.
# A population's rows are (area's name, year, sex, age, count), and a rate's are (name, year, age or None, value).
POPULATIONS = {
    "marital statuses are summed": (
        '"region","civilstånd","ålder","kön","Folkmängd 2019" / '
        + " / ".join(
            f'"{area}","{status}","{age}","{sex}",{count}'
            for area in ("0114 Väsby", "0115 Vallen")
            for count, status in enumerate(("ogifta", "gifta", "änkor/änklingar", "skilda"), 10)
            for age in ("0 år", "1+ år")
            for sex in ("män", "kvinnor")
        ),
        [("Väsby", 2019, "male", 0, 46), ("Vallen", 2019, "female", 1, 46)],
    ),
    "thousands with points, dates in words, and a column for each tier": (
        "Total Nacional;Provincias;Sexo;Edad;Periodo;Total / "
        + " / ".join(
            f"Total Nacional;{area};{sex};{age};1 de enero de 2022;{count}"
            for area, count in (("", "2.400.500"), ("02 Alba", "1.200.000"), ("03 Lica", "1.200.500"))
            for sex in ("Hombres", "Mujeres")
            for age in ("De 0 a 4 años", "5 y más años")
        ),
        [("Lica", 2022, "female", 5, 1_200_500), ("Total", 2022, "male", 0, 2_400_500)],
    ),
    "labels in steps": (
        '"Folketal den 1. i kvartalet efter køn, område, alder og tid" / " "," "," ","2020K1","2020K3" / "Mænd" / " ","Nord" / '
        '" "," ","0-4 år",11,12 / " "," ","5 år og derover",13,14 / " ","Syd" / " "," ","0-4 år",15,16 / " "," ","5 år og derover",17,18 / '
        '"Kvinder" / " ","Nord" / " "," ","0-4 år",21,22 / " "," ","5 år og derover",23,24 / " ","Syd" / " "," ","0-4 år",25,26 / '
        '" "," ","5 år og derover",27,28',
        [("Nord", 2020, "male", 0, 12), ("Syd", 2020, "female", 5, 28)],
    ),
    "areas head their ages, with their totals": (
        "Table 2: Population by age and sex, 2019 census / ,Both sexes,Male,Female / Nakur,30,14,16 / 0-4,11,5,6 / 5+,19,9,10 / "
        "Kisum,50,24,26 / 0-4,21,10,11 / 5+,29,14,15",
        [("Nakur", 2019, "male", 0, 5), ("Kisum", 2019, "female", 5, 15), ("Kisum", 2019, "female", -1, 26)],
    ),
    "sexes head their ages, in the words of a measure": (
        "Singapore / Data Series,2021,2020 / Total Residents,300,280 / 0 - 4 Years,100,90 / 5 Years & Over,200,190 / "
        "Total Male Residents,160,150 / 0 - 4 Years,55,50 / 5 Years & Over,105,100 / "
        "Total Female Residents,140,130 / 0 - 4 Years,45,40 / 5 Years & Over,95,90",
        [("Singapore", 2021, "male", 0, 55), ("Singapore", 2020, "female", 5, 90)],
    ),
    "a median among the ages, and a scale": (
        "REF_DATE,GEO,Gender,Age group,UOM,SCALAR_FACTOR,VECTOR,VALUE,STATUS / "
        + " / ".join(
            f"2020,Yukon,{sex},{age},{unit},{scale},v{at}{len(sex)},{value},"
            for sex in ("Men+", "Women+")
            for at, (age, unit, scale, value) in enumerate(
                [("All ages", "Persons", "thousands", 20.5), ("0 to 4 years", "Persons", "thousands", 1.5),
                 ("5 years and over", "Persons", "thousands", 19), ("Median age", "Years", "units", 39.4)]
            )
        ),
        [("Yukon", 2020, "male", 0, 1500), ("Yukon", 2020, "female", 5, 19_000)],
    ),
    "two languages in each label, and a label in the middle of its columns": (
        "Yaş grubuna göre nüfus, 2021 / ,,Adana,,,Bolu, / Yaş grubu-Age group,Toplam-Total,Erkek-Male,Kadın-Female,Toplam-Total,Erkek-Male,Kadın-Female / "
        "0-4,11,5,6,21,10,11 / 5+,19,9,10,29,14,15",
        [("Adana", 2021, "female", 0, 6), ("Bolu", 2021, "both", 5, 29)],
    ),
    "shares beside counts": (
        "Population 2020 / District,Age,Male,,Female, / ,,Number,%,Number,% / Aba,0-4,30,25.0,40,20.0 / Aba,5+,90,75.0,160,80.0",
        [("Aba", 2020, "male", 0, 30), ("Aba", 2020, "female", 5, 160)],
    ),
    "dashes that a total confirms, and a row of column numbers": (
        "Население, 2021 / Район;Возраст;Всего;Мужчины;Женщины / А;Б;1;2;3 / Лес;Всего;5;3;2 / Лес;до 5 лет;1;1;- / Лес;5 и старше;4;2;2",
        [("Лес", 2021, "female", 0, 0), ("Лес", 2021, "male", 5, 2)],
    ),
    "single ages across, with 999 and codes for the sexes": (
        "Codice comune;Comune;Anno;Sesso;Età;Popolazione / "
        + " / ".join(f"001001;Agli;2023;{sex};{age};{count}" for sex in (1, 2) for age, count in ((0, 4), (1, 5), ("2+", 6), (999, 15))),
        [("Agli", 2023, "male", 1, 5), ("Agli", 2023, "female", -1, 15)],
    ),
    "a flat file with numbered variables": (
        "Statistik_Code;Zeit_Label;Zeit;1_Merkmal_Label;1_Auspraegung_Code;1_Auspraegung_Label;2_Auspraegung_Code;2_Auspraegung_Label;"
        "3_Auspraegung_Code;3_Auspraegung_Label;BEVSTD__Bevoelkerungsstand__Anzahl / "
        + " / ".join(
            f"12411;Stichtag;31.12.2020;Bundesländer;{code};{land};{sex};{age};{100 + int(code)}"
            for code, land in (("01", "Schleswig-Holstein"), ("02", "Hamburg"), ("03", "Niedersachsen"), ("04", "Bremen"))
            for sex in ("GESM;männlich", "GESW;weiblich")
            for age in ("ALT000B05;unter 5 Jahre", "ALT005UM;5 Jahre und mehr")
        ),
        [("Hamburg", 2020, "male", 0, 102), ("Bremen", 2020, "female", 5, 104)],
    ),
    "the upper bound of a group is the next one's first age": (
        "Region,Year,Age,Men,Women / " + " / ".join(f"Ost,2020,{age},{at},{at + 50}" for at, age in enumerate(["0-5", "5-10", "10-15", "15-20", "20+"], 1)),
        [("Ost", 2020, "male", 5, 2), ("Ost", 2020, "female", 20, 55)],
    ),
    "a tidy table with a further dimension": (
        "geo_id,geo_name,year,sex,age,citizenship,population / "
        + " / ".join(f"A,Aa,2020,{sex},{age},{part}" for sex in ("male", "female") for age in ("0-4", "5+") for part in ("Total,9", "Swiss,7")),
        [("Aa", 2020, "male", 0, 9)],
    ),
    "ids and a source's year beside the ages and the year": (
        "IndicatorName,SourceYear,Location,Time,Variant,AgeId,Age,Sex,Value / "
        + " / ".join(f"Population by age,2022,Kenya,2021,{variant},{age},{sex},{count}" for variant, count in (("Median", 5), ("95% lower bound", 4)) for age in ("7,0-4", "71,5+") for sex in ("Male", "Female")),
        [("Kenya", 2021, "male", 0, 5), ("Kenya", 2021, "female", 5, 5)],
    ),
    "a release date, named header rows, and a code that starts like a year": (
        '"Population estimates on July 1" / "Release date: 2025-09-24" / "Geography: Canada, Province or territory" /  / "Geography","Yukon", / '
        '"DGUID","2016A000260", / "Gender","Men+","Women+" / "Age group 3 6","2021","2021" / "0 to 4 years","1,200","1,100" / "5 years and over","20,000","19,000" / '
        ' / Footnotes: / 5,"The category "Men+", and the category “Women+" are wider."',
        [("Yukon", 2021, "male", 0, 1200), ("Yukon", 2021, "female", 5, 19_000)],
    ),
    "the lowest title names the area": (
        "População, 2020 / Região: 1 Norte / Unidade da Federação: 12 Acre / Sexo;0 a 4 anos;5 anos e mais / Masculino;4;9 / Feminino;3;8",
        [("Acre", 2020, "male", 0, 4)],
    ),
    "Chinese": (
        "2020年分年龄、性别的人口 / 地区,年龄,合计,男,女 / 甲市,0-4岁,11,5,6 / 甲市,5岁及以上,19,9,10",
        [("甲市", 2020, "male", 0, 5), ("甲市", 2020, "female", 5, 10)],
    ),
    "Korean": (
        "행정구역별,연령별,2023,2023,2023 / 행정구역별,연령별,총인구수 (명),남자인구수 (명),여자인구수 (명) / 경상남도,0 - 4세,11,5,6 / 경상남도,5세 이상,19,9,10",
        [("경상남도", 2023, "male", 0, 5), ("경상남도", 2023, "female", 5, 10)],
    ),
    "Arabic": (
        "السكان ٢٠٢٠ / المحافظة,فئات العمر,ذكور,اناث,جملة / إربد,أقل من ٥,5,6,11 / إربد,٥ فأكثر,9,10,19",
        [("إربد", 2020, "male", 0, 5), ("إربد", 2020, "female", 5, 10)],
    ),
    "Indonesian, in thousands": (
        "Provinsi,Kelompok Umur,Jumlah Penduduk (Ribu Jiwa),, / ,,Laki-Laki,Perempuan,Laki-Laki + Perempuan / ,,2022,2022,2022 / "
        "Bali,0-4,5.5,6.1,11.6 / Bali,5+,9.2,10.1,19.3",
        [("Bali", 2022, "male", 0, 5500), ("Bali", 2022, "both", 5, 19_300)],
    ),
    "Polish, with three dimensions in a label": (
        '"Kod";"Nazwa";' + ";".join(f'"{age};{sex};2019;[osoba]"' for age in ("ogółem", "0-4", "5 i więcej") for sex in ("mężczyźni", "kobiety"))
        + " / 0201000;Powiat bolesławiecki;30;32;10;11;20;21",
        [("Powiat bolesławiecki", 2019, "female", 0, 11), ("Powiat bolesławiecki", 2019, "male", 5, 20)],
    ),
}  # fmt: skip
RATES = {
    "a measure among others, with a code beside it": (
        "MEASURE,Measure,Region,Time,Value / 7,Total fertility rate,North,2020,1.6 / 1,Births,North,2020,900",
        "tfr", [("North", 2020, None, 1.6)],
    ),
    "labels in place of codes": (
        "DATAFLOW,Reference area,Indicator,Sex,TIME_PERIOD,OBS_VALUE,Unit of measure / X:Y(1.0),Fiji,Total fertility rate (births per woman),Female,2019,2.6,Ratio"
        " / X:Y(1.0),Fiji,Life expectancy,Female,2019,70,Years",
        "tfr", [("Fiji", 2019, None, 2.6)],
    ),
    "per 1,000 women": (
        "Zusammengefasste Geburtenziffern (je 1000 Frauen) / Bundesland;2019;2020 / Bayern;1 547,3;1 553,0 / Berlin;1 405,0;1 376,5",
        "tfr", [("Bayern", 2019, None, 1.5473), ("Berlin", 2020, None, 1.3765)],
    ),
    "the TFR as the last of the ages": (
        "Kenya / Age-specific fertility rates per 1,000 women / Age,2014 / 15-19,96 / 20-24,206 / TFR,3.9 / GFR,141",
        "asfr", [("Kenya", 2014, 15, 0.096), ("Kenya", 2014, 20, 0.206)],
    ),
    "open groups, and a footnote with quotation marks": (
        'Geography,Year,Age of mother,Fertility rate / Ea,2020,Under 20,10.5 / Ea,2020,20 to 24,50 / Ea,2020,40 and over,16 /  / Footnotes: / 1,"The group "Men+" is defined elsewhere."',
        "asfr", [("Ea", 2020, 15, 0.0105), ("Ea", 2020, 40, 0.016)],
    ),
    "a theme above the title, and a word for whose rate it is": (
        "Theme: Population / Total fertility rate / Region,,2020 / Ea,urban population,1.4",
        "tfr", [("Ea", 2020, None, 1.4)],
    ),
    "a spreadsheet's dates and sum, and wide digits": (
        "Region,Date,TFR / Ea,44270,１．５ / Eb,44270,2 / Total,44270,3.5",
        "tfr", [("Ea", 2021, None, 1.5)],
    ),
    "the medium variant": (
        "Country,Variant,Year,Total fertility / Chad,Low,2020,5.5 / Chad,Medium,2020,6 / Chad,High,2020,6.5",
        "tfr", [("Chad", 2020, None, 6)],
    ),
    "areas across": (
        "Indice synthétique de fécondité / Année;Est;Ouest / 2010;4,1;5,2 / 2015;3,9;4,8",
        "tfr", [("Est", 2015, None, 3.9), ("Ouest", 2010, None, 5.2)],
    ),
    "Eurostat's births, which its own reader does not know": (
        "freq,unit,sex,age,geo\\TIME_PERIOD\t2020 / A,NR,T,TOTAL,AT\t60 / A,NR,T,Y15-19,AT\t20 p / A,NR,T,Y20-24,AT\t40 / A,NR,F,Y20-24,AT\t19",
        "births", [("AT", 2020, 15, 20), ("AT", 2020, 20, 40)],
    ),
    "birth orders with no total": (
        "Live births / Region,Year,Age,1,2,3+ / Ea,2020,Total,6,9,12 / Ea,2020,15-19,1,2,3 / Ea,2020,20-24,5,7,9",
        "births", [("Ea", 2020, 15, 6), ("Ea", 2020, 20, 21)],
    ),
}  # fmt: skip


def read(tmp_path, table, name="table.csv", encoding="utf-8", **settings):
    (tmp_path / name).write_text(table.replace(" / ", "\n") + "\n", encoding)
    return Read(tmp_path / name, **settings)


def named(found, table):
    assert not found.errors
    names = pd.concat(found.extract.tables["raw.areas"]).astype(object).groupby("geo_id")["geo_name"].first()
    rows = found.table(table)
    return rows.assign(name=rows["geo_id"].map(names), age=rows.get("age"))


@pytest.mark.parametrize("case", POPULATIONS)
def test_a_population(tmp_path, case):
    table, expected = POPULATIONS[case]
    rows = named(read(tmp_path, table), "population")
    assert not rows.duplicated(["geo_id", "year", "sex", "age"]).any()
    assert set(expected) <= set(rows[["name", "year", "sex", "age", "population"]].itertuples(index=False, name=None))


@pytest.mark.parametrize("case", RATES)
def test_a_rate_or_births(tmp_path, case):
    table, measure, expected = RATES[case]
    rows = named(read(tmp_path, table, "demo_fasec.tsv" if "Eurostat" in case else "table.csv"), measure)
    assert not rows.duplicated(["geo_id", "year", "age"]).any()
    assert set(expected) <= set(rows[["name", "year", "age", measure]].itertuples(index=False, name=None))


@pytest.mark.parametrize(
    ("case", "encoding"),
    [
        ("Chinese", "gb18030"),
        ("Korean", "cp949"),
        ("Polish, with three dimensions in a label", "cp1250"),
        ("dashes that a total confirms, and a row of column numbers", "cp1251"),
        ("two languages in each label, and a label in the middle of its columns", "cp1254"),
    ],
)
def test_a_legacy_code_page_is_found_by_its_words(tmp_path, case, encoding):
    table, expected = POPULATIONS[case]
    found = read(tmp_path, table, encoding=encoding)
    assert expected[0][0] in set(named(found, "population")["name"]) and f'"{encoding}"' in found.warnings


DEATHS = (
    "Region,Year,Age,Male,Female / Ea,2020,0-4,5,4 / Ea,2020,5-59,50,30 / Ea,2020,60-69,90,60 / Ea,2020,70+,300,400"
)
DIVIDED = "Population / Region,Year,Age,Tenure,Male,Female / Ea,2020,0+,Owner,5,4 / Ea,2020,0+,Tenant,3,2"
REFUSED = {
    "a title of something else": ("Deaths by age of the population / " + DEATHS, "nothing that fertilis uses"),
    "too old for a population": (DEATHS, "unlike a population"),
    "parts that may not be all": (DIVIDED, 'Tenure, which has no total: "Owner", "Tenant"'),
    "unknown ages": (
        "Population / Region,Year,Age,Male,Female / Ea,2020,0-4,1,2 / Ea,2020,5-9,1,2 / Ea,2020,10+,1,2 / Ea,2020,Teens,1,2 / Ea,2020,Elders,1,2",
        'row 6, column "Age": In Age, these labels give no age: "Teens", "Elders". ',
    ),
    "text for a figure": ("Region,Year,TFR / Ea,2020,1.5 / Eb,2020,l.6 / Ec,2020,1.7", 'row 3, column "TFR": "l.6" is not a number'),
    "text for a figure in the last row": ("TFR 2020 / Region,Value / Ea,1.5 / Eb,1.6 / Ec,l.7", '"l.7" is not a number'),
    "text for a figure in the first row": ("Births 2020 / Region,Age,Number / Ea,15-19,about 5 / Ea,20-24,9 / Eb,15-19,4", '"about 5" is not a number'),
    "a dash with no total": ("Population / Region,Year,Age,Male,Female / Ea,2020,0-4,-,2 / Ea,2020,5+,1,2", "dash_is_zero"),
    "figures that could be anything": ("Region,2019,2020 / Bayern,43.5,41.2 / Berlin,50.1,48", "does not say what the figures are"),
    "an adolescent rate": ("Region,Year,Adolescent fertility rate / Ea,2020,4.5", "nothing that fertilis uses"),
}  # fmt: skip


@pytest.mark.parametrize("case", REFUSED)
def test_what_cannot_be_known_is_refused_and_not_guessed(tmp_path, case):
    table, message = REFUSED[case]
    errors = read(tmp_path, table).errors
    assert message in errors and "Check this guess" not in errors


@pytest.mark.parametrize(
    ("table", "settings", "males"),
    [
        ("Statistic,Year,Age Group,Sex,VALUE / Population,2023,0+,Male,5 / Population,2023,0+,Female,6", {"constants": {"geo_id": "IE"}}, 5),
        (DIVIDED, {"sum": "Tenure"}, 8),
        (DIVIDED, {"keep": {"Tenure": "own*"}}, 5),
        ("Rahvaarv / Koht,Aasta,Vanus,Mehed,Naised / Ea,2020,0+,7,8", {"value": "population", "columns": {"geo_name": "Koht", "age": "Vanus"}, "recode": {"row 2": {"Mehed": "male", "Naised": "female"}}}, 7),
        ("Population 2020 / ,,1,2 / Region,Age,N,N / Ea,0+,6,9", {"columns": {"sex": "row 2"}}, 6),
        ("geo_id,year,age,Mehed,Naised / A,2020,0+,4,5", {"recode": {"header": {"Mehed": "male", "Naised": "female"}}}, 4),
    ],
)  # fmt: skip
def test_a_setting_says_what_the_file_does_not(tmp_path, table, settings, males):
    found = read(tmp_path, table, **settings)
    assert found.table("population").query("sex == 'male'")["population"].tolist() == [males]
    assert found.extract.tables["raw.settings"][0]["obeyed"].all()


def test_one_part_alone_is_not_taken_for_everyone_in_silence(tmp_path):
    found = read(tmp_path, "Population / Region,Year,Age,Citizenship,Male,Female / Ea,2020,0+,Foreigners,5,4")
    assert 'All the figures are for "Foreigners"' in found.warnings


def test_each_cause_has_one_message_with_all_its_labels(tmp_path):
    rows = (f"{area},2020,male,{age},5" for area in "ABC" for age in ("0-4", "Teens", "Elders"))
    (error,) = read(tmp_path, " / ".join(["geo_id,year,sex,age,population", *rows])).errors.splitlines()
    assert 'row 3, column "age": Each of "Teens", "Elders" is not an age' in error and "recode" in error


def test_rates_by_age_beside_a_tfr_are_read(tmp_path):
    found = read(
        tmp_path, "geo_id,year,fertility_rate_15_19,fertility_rate_20_24,total_fertility_rate / A,2020,8.5,60.2,1.5"
    )
    assert (
        found.table("asfr")["asfr"].tolist() == pytest.approx([0.0085, 0.0602])
        and found.table("tfr")["tfr"].item() == 1.5
    )


def test_keep_tells_a_code_from_its_label(tmp_path):
    table = "MEASURE,Measure,geo_id,Time,Value / 7,Total fertility rate,North,2020,1.6 / 1,Births,North,2020,900"
    found = read(tmp_path, table, keep={"Measure": "Total fertility rate"}, columns={"tfr": "Value"})
    assert found.table("tfr")["tfr"].tolist() == [1.6]


def test_a_sum_of_rates_is_no_rate(tmp_path):
    assert read(tmp_path, "Region,Year,TFR / Ea,2020,1.5 / Eb,2020,2 / Total,2020,3.5").table("tfr")[
        "tfr"
    ].tolist() == [1.5, 2]


def test_a_rare_damaged_cell_is_named_and_left_out(tmp_path):
    rows = [f"Region {at},2020,{'1 .5' if at == 7 else 1.5}" for at in range(1200)]
    found = read(tmp_path, " / ".join(["Region,Year,TFR", *rows]))
    assert len(found.table("tfr")) == 1199 and 'row 9, column "TFR": "1 .5" is not a number' in found.warnings


def test_a_total_above_its_ages_shows_people_of_unstated_age(tmp_path):
    found = read(tmp_path, "Population 2020 / Region,Age,Male,Female / Ea,Total,103,200 / Ea,0-4,40,80 / Ea,5+,60,120")
    unstated = found.table("population").query("age == -2")
    assert unstated[["sex", "population"]].to_numpy().tolist() == [["male", 3], ["female", 0]]
    assert "unstated_from_total" in unstated["flags"].iloc[0] and "unstated age" in found.warnings


PX = 'CHARSET="ANSI";\nCONTENTS="Total fertility rate";\nSTUB="region";\nHEADING="year";\nVALUES("region")="Ea","Eb";\nVALUES("year")="2019","2020";\nDATA=\n'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PX + "1.5 1.6 1.7", "it has 3 figures, and its labels need 4"),
        (PX[:70], "no statement can be read"),
        (PX + "1.5 1.6 l.7 1.8;", 'column "Eb, 2019": "l.7" is not a number'),
        (PX.replace("DATA", 'KEYS("region")=VALUES;\nDATA'), "KEYS"),
        ('{"value": [1, 2], "id": ["a"], "size": [2], "dimension": {"a": {"category": {"index": ["x"]}}}}', "damaged"),
        ('{"value": [1, 2], "dimension": {', "cut short"),
        ('{"value": [{"a": 1}]}', "no JSON-stat dataset"),
    ],
)
def test_a_damaged_cube_is_refused(tmp_path, content, message):
    assert message in read(tmp_path, content).errors


def test_missing_marks_in_a_cube_are_not_zero(tmp_path):
    assert read(tmp_path, PX + '1.5 ".." "...." 1.8;').table("tfr")["tfr"].tolist() == [1.5, 1.8]

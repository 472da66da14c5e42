"""India in 2011. Codes and names are those of the Primary Census Abstract (Registrar General, India)."""

from datetime import date

from fertilis.schemas.countries.country import CensusDefaults, Country, ReferenceSeries, Region

# The abbreviations are those of the NFHS-4 table and the district crosswalk.
_STATES = {
    "IN-01": Region("Jammu and Kashmir", 1, "JK"),
    "IN-02": Region("Himachal Pradesh", 23, "HP"),
    "IN-03": Region("Punjab", 35, "PB"),
    "IN-04": Region("Chandigarh", 55, "CH"),
    "IN-05": Region("Uttarakhand", 56, "UT"),
    "IN-06": Region("Haryana", 69, "HR"),
    "IN-07": Region("NCT of Delhi", 90, "DL", ("Delhi", "NCT Delhi")),
    "IN-08": Region("Rajasthan", 99, "RJ"),
    "IN-09": Region("Uttar Pradesh", 132, "UP"),
    "IN-10": Region("Bihar", 203, "BR"),
    "IN-11": Region("Sikkim", 241, "SK"),
    "IN-12": Region("Arunachal Pradesh", 245, "AR"),
    "IN-13": Region("Nagaland", 261, "NL"),
    "IN-14": Region("Manipur", 272, "MN"),
    "IN-15": Region("Mizoram", 281, "MZ"),
    "IN-16": Region("Tripura", 289, "TR"),
    "IN-17": Region("Meghalaya", 293, "ML"),
    "IN-18": Region("Assam", 300, "AS"),
    "IN-19": Region("West Bengal", 327, "WB"),
    "IN-20": Region("Jharkhand", 346, "JH"),
    "IN-21": Region("Odisha", 370, "OR", ("Orissa",)),
    "IN-22": Region("Chhattisgarh", 400, "CT"),
    "IN-23": Region("Madhya Pradesh", 418, "MP"),
    "IN-24": Region("Gujarat", 468, "GJ"),
    "IN-25": Region("Daman and Diu", 494, "DD"),
    "IN-26": Region("Dadra and Nagar Haveli", 496, "DN", ("D&N Haveli",)),
    "IN-27": Region("Maharashtra", 497, "MH"),
    "IN-28": Region("Andhra Pradesh", 532, "AP"),
    "IN-29": Region("Karnataka", 555, "KA"),
    "IN-30": Region("Goa", 585, "GA"),
    "IN-31": Region("Lakshadweep", 587, "LK"),
    "IN-32": Region("Kerala", 588, "KL"),
    "IN-33": Region("Tamil Nadu", 602, "TN"),
    "IN-34": Region("Puducherry", 634, "PY"),
    "IN-35": Region("Andaman and Nicobar Islands", 638, "AN"),
}

INDIA = Country(
    geo_id="IN",
    name="India",
    levels=("country", "state", "district"),
    regions=_STATES,
    last_district=640,
    later_regions={
        "IN-telangana": ("IN-28",),
        "IN-ladakh": ("IN-01",),
        "IN-dadra-nagar-haveli-daman-diu": ("IN-25", "IN-26"),
    },
    smaller_from={"IN-28": 2014, "IN-01": 2019},
    life_table="un_south_asian",
    census=CensusDefaults(
        day=date(2011, 3, 1),
        # World Population Prospects 2019 (United Nations, CC BY 3.0 IGO): 2005-10, 2000-05 and 1995-2000.
        q5=(0.06468, 0.08101, 0.09874),
        q45_15=(0.17464, 0.18759, 0.20085),
        recent_pattern=(0.044559, 0.214399, 0.167229, 0.080478, 0.034559, 0.013215, 0.004781),
        earlier_pattern=(0.076854, 0.240877, 0.188815, 0.106521, 0.053825, 0.022736, 0.006952),
        # Census of India 2011, table C-13 and the Primary Census Abstract.
        children=(
            *(20_311_234, 21_755_197, 23_056_268, 23_974_041, 23_710_038, 26_054_230, 25_654_245, 24_826_640),
            *(26_968_373, 23_424_638, 30_552_107, 24_740_946, 27_877_307, 24_280_683, 25_258_169),
        ),
        women=(
            *(63_290_377, 56_544_053, 53_839_529, 50_069_757, 43_934_277, 42_221_303),
            *(34_892_726, 30_180_213, 23_225_988, 19_690_043, 18_961_958),
        ),
        females_over_six=587_584_719 - 78_762_999,
        hidden_differences=0.2,  # ours: benchmarks/combined.py fits it to the Sample Registration System
    ),
    # World Population Prospects 2024 (United Nations, CC BY 3.0 IGO): from mid-1985 to mid-2015.
    reference=ReferenceSeries("wpp_2024", 1985.5, (4.2603, 3.8404, 3.4824, 3.1688, 2.7662, 2.4328)),
)

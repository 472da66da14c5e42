"""What later steps need to know of the layouts of international publishers."""

# Each with the credit that its data are due.
CREDITS = {
    "cod_ps": "OCHA and UNFPA, Common Operational Datasets on Population Statistics",
    "eurostat": "Eurostat",
    "hapi": "OCHA, Humanitarian API",
    "hfd": "Human Fertility Database",
    "hmd": "Human Mortality Database",
    "owid": "Our World in Data",
    "sdmx": None,  # many publishers write it
    "undata": "United Nations Statistics Division, UNdata",
    "us_census": "U.S. Census Bureau, population estimates",
    "wcu": "United Nations, World Contraceptive Use",
    "world_bank": "World Bank, World Development Indicators",
    "wpp": "United Nations, World Population Prospects (CC BY 3.0 IGO)",
}
CREDITS["cod_ps_part"] = CREDITS["cod_ps"]  # some of the areas are left out, so the others are not summed

# These give countries by their ISO codes.
PUBLISHED_LAYOUTS = frozenset(CREDITS)
CREDITS |= {"ibge": "IBGE, Censo Demográfico", "sinasc": "Brazil's Ministry of Health, SINASC"}
LAYOUTS_WITH_ALL_PARTS = frozenset({"cod_ps"})
# These are made from surveys, registers and each other. Those that repeat another come after it.
COMPILED_LAYOUTS = ("wpp", "world_bank", "owid")
OFFICE_LAYOUT = "office_table"  # any table that was read as a cube
# The counts of these are often rounded, and a user cannot be asked to correct them.
LENIENT_LAYOUTS = PUBLISHED_LAYOUTS | {OFFICE_LAYOUT}
MICS_LAYOUT = "mics_women"
DHS_API_LAYOUT = "dhs_api"
CREDITS[DHS_API_LAYOUT] = "The DHS Program, Indicator Data API"
IPUMS_LAYOUT, DHS_MEMBERS_LAYOUT, PERSONS_LAYOUT = "ipums", "dhs_members", "persons"
CREDITS[IPUMS_LAYOUT] = "IPUMS"
PERSON_LAYOUTS = frozenset({IPUMS_LAYOUT, DHS_MEMBERS_LAYOUT, PERSONS_LAYOUT})
DHS_LAYOUTS = frozenset({DHS_API_LAYOUT, "dhs_women", DHS_MEMBERS_LAYOUT})

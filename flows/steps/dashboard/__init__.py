"""The step that chooses, once, the figures that a reader is given. schemas/dashboard.py declares its tables.

    assemble.py        The step.
    areas.py           Which areas are counted and ranked.
    series.py          Each area's TFR by year, and its latest.
    determinants.py    What was measured in each area.
    causes.py          The change in the TFR, by those determinants.
    ages.py            The change in the TFR by age, and the change in births.
    cautions.py        Which flags a reader is told of.

Apart from the checks, all of it is made from published tables. So it can also be made for an older warehouse.
"""

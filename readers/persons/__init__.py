"""Files with a row for each person: an IPUMS extract, a DHS survey's household members, or any office's census.

files.py        Opening a file, if it is one of these.
layouts.py      Which of its variables has each role.
variables.py    A variable's codes and labels.
meanings.py     What a label means, for each role.
households.py   Blocks that hold whole households.
places.py       A number for each combination of sample, area and residence.
reader.py       From those blocks to `Persons` in standard codes.
samples.py      The samples that the file turned out to have, with their dates and areas.
areas.py        The country, regions and districts of one sample.
"""

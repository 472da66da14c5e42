"""A module for each publisher's layout.

Each module declares one or more `Layout`s: the columns by which its files are recognised, and the function that reads
the data rows. `recognise` lists them all.

Most international publishers' modules only describe their rows and columns, and leave the rest to `figures`.
`census_india`, `nfhs`, `brazil` and `dhs_api` add their rows to the raw tables themselves. `nfhs_long` reshapes its
table and hands it to `nfhs`.
"""

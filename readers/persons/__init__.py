"""Files with a row for each person: an IPUMS extract, a DHS survey's household members, or any office's census.

1. files.py opens a file if it is one of these, and layouts.py finds the variable that has each role.
2. households.py cuts it into blocks of whole households.
3. reader.py turns each block into `Persons`. It reads codes by their labels (variables.py, meanings.py), numbers the
   areas (places.py), and watches for a wrong column (checks.py).
4. After the last block, samples.py and areas.py say which samples and areas the file turned out to have.
"""

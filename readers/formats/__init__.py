"""Bytes to cells: text, workbooks, Stata, SPSS, archives, and the limits on each.

`containers` opens a plain, gzipped or zipped file (with `deflate64` for one kind of zip), and `signatures` tells the
format of each item from its first bytes. Then there are three paths:

- A table is read whole into a `sheet.Sheet`, by `delimited` or `workbooks`.
- A PC-Axis or JSON-stat file is read into a `cube.Cube`, by `pc_axis` or `json_stat`.
- A survey has too many variables for that. `records` reads a chosen few, through `stata` and `spss` for those formats.

`encodings` finds a text's encoding, and `numerals` reads a cell as a number.
`limits` has the largest sizes that are accepted, and `extents` applies them to a workbook before it is parsed. Nothing
here knows what the cells mean.
"""

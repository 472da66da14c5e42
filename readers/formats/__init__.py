"""Bytes to cells: text, workbooks, Stata, SPSS, archives, and the limits on each."""

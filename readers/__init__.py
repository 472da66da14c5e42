"""Files in, tidy frames out. This package is internal.

formats/      bytes to a grid of cells (a `Sheet`), or to the columns of a survey
tabular       opens a file of tables, and hands each sheet to `recognise`
recognise     finds the sheet's header and chooses its reader, from the next three
publishers/   a reader for each publisher's fixed layout
tables/       the reader of tidy tables, and the parsing of headers and cells that all readers share
cubes/        the reader of any other table, by its labels
languages/    the words of those labels
unrecognised  the advice that is given when no reader fits
surveys/      respondents' records from DHS and MICS
extract       collects the rows and findings of one file. Every reader writes to it
ledger        records what became of each figure
settings      lists the settings that were given, so that those which no reader obeyed can be reported
"""

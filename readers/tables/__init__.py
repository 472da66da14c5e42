"""Cells to tidy tables.

Every reader of tables uses these:

    header     where the header may be, and the labels of each column
    body       the data rows below it, with errors by row and column
    layout     how a reader declares a table with fixed columns (`lookups` has three such tables)
    numbers, dates, ages, labels, units, variants
               cells or labels as a number, date, age, sex, unit or projection variant
    long_rows, mothers
               the last steps, on a frame with a row for each figure

A tidy table has no fixed columns. It is read in this order:

    tidy_tables     which tables there are, and the labels of their columns
    tidy_header     what each column of this header means, and which tables it can fill
    sections        headings on rows of their own, such as "Males", become a column
    stray_columns   the remaining columns are used or warned of
    dimensions      each row's area, date, sex and age
    tidy            the figures are melted to long form, and added to the raw tables

Terms. A *role* is our name for what a column holds, such as `geo_id`, whatever the file calls it. A *dimension* is a
role that says whom a figure describes, and a *measure* is a role that holds figures. A dimension runs *across* when
the header gives its values, as in a column for each year. A *key* is a label in lower case, without accents, spaces or
punctuation.
"""

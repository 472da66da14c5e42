"""Any office's table, read as one cube of figures over labelled dimensions. No publisher is known here.

PC-Axis and JSON-stat files are cubes already. A sheet becomes one first:

    blocks        finds the titles, header rows, columns of labels and figures
    outline       splits a column of labels that has headings among its rows
    from_sheets   makes dimensions of those, and joins the blocks and sheets that are alike

Then `read` takes every cube through the same stages:

    settings      applies columns, unused, recode, keep and drop
    roles         decides what each dimension stands for, from the `meanings` of its labels and their `times`.
                  `compounds` splits labels that join several dimensions
    facts         gives each figure its date, age, sex and residence
    measures      says what each figure counts, and in which unit
    areas         finds the dimensions of places, and `area_ids` gives each area an id
    further       takes any other dimension at its total, or sums it
    counts, rates add the figures to the raw tables, with `age_groups`
    advice        says what a file lacks, with settings that have been tried

Terms. A *facet* is one thing that a label says, such as a sex. An *obstacle* is something that the file does not say
and that a setting must. From `facts` on, `rows` is a frame with a row for each figure, whose index is the figure's
position in the cube.
"""

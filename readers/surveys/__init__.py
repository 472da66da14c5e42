"""Respondents' records, from a survey's file to the arrays that the transforms take.

`files` tells which survey a file belongs to, and calls `dhs` or `mics`. Both build a `survey.Survey` from these:

    records      the variables that are needed, with the user's names and filters applied
    variables    one variable, as numbers or as meanings
    codebooks    what labels and codes mean
    design       weights, clusters, strata and dates
    history      checks of the birth history
    dhs_need     unmet need and the ideal number of children
    mics_*       what only MICS needs

`breakdowns` then divides the sample into the domains for which figures are estimated. It uses `groups` for the
categories of one variable, and `scope` for whom the whole sample represents.

A *role* is our name for a variable, such as `weight` for DHS's v005. Dates are century-month codes: January 1900 is 1.
Where an array holds each woman's position in a list, -1 means that she has none.
"""

"""The `combined` method: one series for each area, from every census, survey and reported series.

This package turns tables into the inputs of the model, and its posterior into rows. The model itself, with all its
equations and constants, is in transforms/combined/. docs/combined-model.md states them.

series.py is the step. It goes through three stages, with these modules:

1. problem.py sets the problem up.
       units, partitions           The tree of areas and subgroups, and their women.
       observation_table           The columns that every observation has.
       census_counts               Each census's children, and how many a TFR of 1 would leave.
       child_count_observations    Observations from those.
       recent_birth_observations   Observations from a census's question on births in the last year.
       given_observations          Observations from surveys and reported series.
       built_in                    National data that come with the package.
       repeats                     Leaves out what would be counted twice.
2. solving.py fits the model to each country.
       compilations                Keeps a series that is made from others from counting as more evidence.
       observed_years              The years that observations describe.
       output_years                The years that get a row, and the pairs of years whose correlation is wanted.
3. series.py writes the rows.
       births                      Births, the GFR and the CBR.
       provenance, cautions        The column `benchmark`, the flags and the warnings.

groups.py is a second step, which averages those series for each group of areas.
"""

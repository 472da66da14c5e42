"""The `combined` method: one series for each area, from every census, survey and reported series."""

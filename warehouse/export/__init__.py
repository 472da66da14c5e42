"""The results as Parquet, CSV and Excel files, in a folder that the user may share with us."""

"""The DuckDB warehouse, and the files that are made from it.

publish/   building the next warehouse, and putting it in the place of the last
export/    Parquet, CSV and Excel
audit/     the history of figures; noticing and undoing edits to our tables
database/  opening a warehouse, and the SQL that defines its tables and views
files/     writing files safely, and telling ours from the user's
"""

"""Opening a warehouse, and the SQL that defines its tables and views."""

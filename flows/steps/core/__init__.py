"""From raw rows to the checked core tables, and those as arrays."""

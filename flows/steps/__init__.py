"""Tables to tables, by subject. The engine finds every step in these folders."""

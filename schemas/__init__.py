"""Every table, column, flag and setting, each declared once. Internal."""

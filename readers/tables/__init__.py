"""Cells to tidy tables: headers, labels, numbers and units."""

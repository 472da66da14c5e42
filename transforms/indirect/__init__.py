"""Indirect estimates from what a census asks of women. Ages run along the last axis, 15-19 to 45-49."""

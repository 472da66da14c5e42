"""The self-contained HTML report. Internal."""

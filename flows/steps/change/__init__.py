"""Change over time, and estimates side by side."""

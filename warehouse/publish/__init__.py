"""Building the next warehouse, and putting it in the place of the last. Start with publication.py."""

"""Bringing every source's areas together."""

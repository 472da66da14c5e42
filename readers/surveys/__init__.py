"""Respondents' records."""

"""Targets and scenarios."""

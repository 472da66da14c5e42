"""Versions of the package and of what it stores."""

VERSION = "0.4.0"
WAREHOUSE_FORMAT = 6

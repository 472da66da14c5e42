"""Versions of the package and of what it stores."""

VERSION = "0.2.0"
WAREHOUSE_FORMAT = 4

"""Versions of the package and of what it stores."""

VERSION = "0.1.0"
WAREHOUSE_FORMAT = 1

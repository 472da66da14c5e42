"""Downloading a project's files, and keeping them current.

jobs.py says which services and urls are due. work.py does them, and trial.py tries each new file before
files.py puts it in place. Only jobs.py is light, and every run asks it whether there is anything to do.
"""

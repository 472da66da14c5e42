"""One run, from taking the project's lock to publishing. Nothing here knows Prefect.

update.py decides whether anything is new. If so, build.py runs the tasks that pipeline.py lists, and publishes.
"""

"""All that knows Prefect.

runner.py chooses between a direct run and a flow. For a flow, launch.py starts two processes: flow_process.py, which
runs flow.py with the tasks of tasks.py, and a server if the user has none (server.py). schedule.py serves the flow.
"""

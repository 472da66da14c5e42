"""The graph as Prefect sees it: a task for each file and step, with its edges, its findings and its true state."""

import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import allow_failure, get_client, get_run_logger, task
from prefect.assets import Asset, AssetProperties, materialize
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext
from prefect.states import Completed, Failed
from prefect.task_runners import ThreadPoolTaskRunner

from fertilis.flows.engine.graph import Executor, T, Task
from fertilis.flows.engine.guards import plain_errors
from fertilis.flows.engine.project import label_of
from fertilis.flows.engine.store import Output
from fertilis.flows.run.fetching.jobs import Fetched
from fertilis.schemas.catalogue import BUILT
from fertilis.schemas.findings import FertilisError, errors_in

_LEVELS = {"error": logging.ERROR, "warning": logging.WARNING, "note": logging.INFO}
_OPTIONS: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}  # the engine has its own cache


class _Work:
    """Prefect searches a task's arguments for futures and rebuilds them. It leaves a plain object alone."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self.function = function


class _FoundErrors(Exception):
    """Carries the output of a task that failed for its input. The run goes on, to report all errors together."""


def _do(work: _Work) -> State:
    """Returns a failed state where raising would log a traceback."""
    try:
        with plain_errors():
            made = work.function()
    except FertilisError as error:
        return Failed(message=str(error), data=error)
    if isinstance(made, Fetched) and made.failures:
        return Failed(message=" ".join(made.failures), data=_FoundErrors(made))
    if not isinstance(made, Output):
        return Completed(data=made)
    for finding in made.findings:
        get_run_logger().log(_LEVELS[finding.severity], "%s", finding)
    if errors := errors_in(made.findings):
        return Failed(message=str(errors[0]), data=_FoundErrors(made))
    return Completed(name="Cached" if made.reused else "Completed", data=made)


def _as_prefect_task(name: str) -> Any:
    # Prefect reads braces in a run's name as a template, and a file's name may have any.
    label = name.replace("{", "(").replace("}", ")")
    return task(name=name.partition(" ")[0], task_run_name=label, **_OPTIONS)(_do)


def _result(state: State) -> Any:
    result = state.result(raise_on_failure=False)
    if isinstance(result, _FoundErrors):
        return result.args[0]
    if isinstance(result, BaseException):
        raise result
    return result


class PrefectExecutor(Executor):
    def __init__(self, folder: Path) -> None:
        self._assets = f"fertilis://{label_of(folder)}"
        self._states: dict[str, State] = {}
        self._followed: set[str] = set()

    def run(self, task: Task) -> Output:
        self._followed |= {each.key for each in task.after}
        return self._output(_as_prefect_task(task.name)(_Work(task.work), **self._after(task.after)))

    def run_each(self, tasks: Sequence[Task]) -> Iterator[Output]:
        context = FlowRunContext.get()
        if context is None or isinstance(context.task_runner, ThreadPoolTaskRunner):
            # On one machine, threads would gain little and hold several surveys in memory at once.
            yield from super().run_each(tasks)
            return
        for future in [_as_prefect_task(each.name).submit(_Work(each.work)) for each in tasks]:
            future.wait()
            yield self._output(future.state)

    def publish(self, work: Callable[[], str], after: Sequence[Output]) -> str:
        assets = [
            Asset(key=f"{self._assets}/{name}", properties=AssetProperties(name=name, description=table.description))
            for name, table in BUILT.items()
            if any(name in output.tables for output in after)
        ]
        publish = materialize(*assets, by="fertilis", name="publish", task_run_name="publish", **_OPTIONS)(_do)
        last = [each for each in after if each.key not in self._followed]  # an edge from every task would hide the rest
        state = publish(_Work(work), **self._after(last))
        _note(state)
        return _result(state)

    def download(self, name: str, work: Callable[[], T]) -> T:
        state = _as_prefect_task(name)(_Work(work), return_state=True)
        _note(state)
        return _result(state)

    def _after(self, outputs: Sequence[Output]) -> dict[str, Any]:
        return {"wait_for": [allow_failure(self._states[each.key]) for each in outputs], "return_state": True}

    def _output(self, state: State) -> Output:
        _note(state)
        output = _result(state)
        self._states[output.key] = state
        return output


_last_task: list[UUID] = []


def _note(state: State) -> None:
    _last_task[:] = filter(None, [state.state_details.task_run_id])


def all_recorded() -> bool:
    """Whether the server knows how this process's last task ended. It records them in order."""
    with get_client(sync_client=True) as client:
        found = client.read_task_runs(task_run_filter=TaskRunFilter(id=TaskRunFilterId(any_=_last_task)))
    return sum(bool(run.state and run.state.is_final()) for run in found) == len(_last_task)

"""A Prefect server on the loopback address, which ends when its standard input does: server_process.py KIND PORT...

It is run as a script, and says its port before any slow import, so that the flow's process can load beside it.
"""

import gc
import os
import random
import socket
import sqlite3
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

_BRIEF = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",  # the flow uses none
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    # Tasks are recorded in batches, which is several times cheaper, and soon. Under a second would spin.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "1",
}
_LASTING = {"PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "10"}
_SECONDS_TO_STOP = 3


def _listen(ports: list[int]) -> socket.socket:
    for port in ports:
        with suppress(OSError):
            return socket.create_server(("127.0.0.1", port))
    sys.exit("The Prefect server found no port to listen on.")


def _end_with_input(servers: list[Any]) -> None:
    os.read(sys.stdin.fileno(), 1)
    if servers and servers[0].started:
        servers[0].should_exit = True
        time.sleep(_SECONDS_TO_STOP)
    os._exit(0)


def _name_database(path: Path) -> None:
    """Prefect puts the path into a URL as it is, where these characters mean something else."""
    if set("%?$") & set(str(path)):
        from sqlalchemy import URL

        url = URL.create("sqlite+aiosqlite", database=f"file:{quote(path.as_posix())}", query={"uri": "true"})
        os.environ.setdefault("PREFECT_SERVER_DATABASE_CONNECTION_URL", url.render_as_string())


def _setting_up(database: Path) -> ExitStack:
    """Close it once the server has started. Two servers would race, and one that is killed leaves half a database."""
    from filelock import FileLock

    stack, unfinished = ExitStack(), database.with_name("fertilis-unfinished")
    stack.enter_context(FileLock(database.with_name("fertilis.lock")))
    for ending in ("", "-wal", "-shm") if unfinished.exists() else ():
        Path(f"{database}{ending}").unlink(missing_ok=True)
    if not database.exists() and database.parent.parent.name == ".fertilis":
        unfinished.touch()
        stack.callback(unfinished.unlink)
    return stack


def _may_have_automations(database: Path, url: str) -> bool:
    """A user may have made some while the project was served, or in a database of their own."""
    if not url.endswith(str(database)):
        return True
    if not database.exists():
        return False
    with suppress(sqlite3.Error), closing(sqlite3.connect(database)) as connection:
        return bool(connection.execute("SELECT 1 FROM automation LIMIT 1").fetchall())
    return True


def main(lasting: bool, ports: list[int]) -> None:
    listener, servers = _listen(ports), list[Any]()
    port = listener.getsockname()[1]
    print(port, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    threading.Thread(target=_end_with_input, args=[servers], daemon=True).start()
    for name, value in (_LASTING if lasting else _BRIEF).items():
        os.environ.setdefault(name, value)
    os.environ.setdefault("PREFECT_SERVER_UI_API_URL", f"http://127.0.0.1:{port}/api")
    database = Path(os.environ["PREFECT_HOME"]).expanduser().absolute() / "prefect.db"
    _name_database(database)
    gc.disable()  # loading makes a million objects and no garbage

    from prefect.settings import get_current_settings

    if get_current_settings().api.url:
        return
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import (
        PREFECT_API_DATABASE_CONNECTION_URL,
        PREFECT_API_SERVICES_TRIGGERS_ENABLED,
        temporary_settings,
    )

    if not lasting and not database.exists() and hasattr(os, "sched_setaffinity"):
        # Prefect's migrations pass ten thousand statements between two threads, which is twice as fast on one core.
        os.sched_setaffinity(0, [random.choice(sorted(os.sched_getaffinity(0)))])
    setting_up = _setting_up(database)

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                setting_up.close()
            gc.freeze()
            gc.enable()

    # The services that run automations build a second copy of the API as they start, and look at every event.
    needed = lasting or _may_have_automations(database, str(PREFECT_API_DATABASE_CONNECTION_URL.value()))
    with temporary_settings(set_defaults={} if needed else {PREFECT_API_SERVICES_TRIGGERS_ENABLED: False}):
        servers.append(Server(uvicorn.Config(create_app(ephemeral=not lasting), log_level="error", lifespan="on")))
        servers[0].run([listener])


if __name__ == "__main__":
    main(sys.argv[1] == "lasting", [int(port) for port in sys.argv[2:]])
    os._exit(0)  # Python would take a second to free what Prefect loaded

"""A Dask cluster on this machine: on loopback only, with no web pages, and gone with its owner.

The scheduler runs in this process. Each worker is this module run as a program, which ends when
its standard input closes. So even SIGKILL leaves none behind.
"""

import asyncio
import logging
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from typing import Any, cast

import dask.config
from distributed import Scheduler, SpecCluster, Worker

from ddnlp.errors import DdnlpError

_HOST = "127.0.0.1"
# Without a host, Dask listens everywhere and finds its address by probing a public one.
_PRIVATE: dict[str, Any] = {
    "host": _HOST,
    "protocol": "tcp://",
    "port": 0,
    "dashboard": False,
    "dashboard_address": f"{_HOST}:0",
}
_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # Dask's watching of itself would take several percent of each core.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.scheduler.active-memory-manager.start": False,
}


class LocalCluster:
    def __init__(self, workers: int) -> None:
        self._folder = tempfile.mkdtemp(prefix="ddnlp-cluster-")
        with dask.config.set(_CONFIG | {"temporary-directory": self._folder}):
            scheduler = {"cls": Scheduler, "options": _PRIVATE}
            self._cluster = cast(Any, SpecCluster)(scheduler=scheduler)
        self._cluster.loop.add_callback(self._cluster.scheduler.http_server.stop)
        self.address: str = self._cluster.scheduler_address
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._workers = [
            subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, self.address, self._folder],
                stdin=subprocess.PIPE,
                stdout=self._log,
                stderr=self._log,
                start_new_session=True,  # Ctrl-C is for us.
            )
            for _ in range(workers)
        ]

    def check(self) -> None:
        if all(worker.poll() is not None for worker in self._workers):
            self._log.seek(0)
            said = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise DdnlpError(
                f"all workers of the local cluster have died ({said or 'killed'}); each holds the "
                "models, so try fewer --jobs; --resume goes on from here"
            )

    def close(self) -> None:
        for worker in self._workers:
            worker.kill()
        for worker in self._workers:
            worker.communicate()
        self._cluster.close()
        self._log.close()
        shutil.rmtree(self._folder, ignore_errors=True)


def _end_with_owner(folder: str) -> None:
    os.read(0, 1)
    shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


async def _serve(scheduler: str, folder: str) -> None:
    worker: Any = await Worker(
        scheduler, nthreads=1, memory_limit=0, local_directory=folder, **_PRIVATE
    )
    worker.http_server.stop()
    await worker.finished()


if __name__ == "__main__":
    _, address, scratch = sys.argv
    watcher = threading.Thread(target=_end_with_owner, args=(scratch,), daemon=True)
    watcher.start()
    dask.config.set(_CONFIG)
    logging.getLogger("distributed").setLevel(logging.ERROR)
    asyncio.run(_serve(address, scratch))
    watcher.join(1)  # The scheduler is gone, and so most likely is the owner: tidy up after it.

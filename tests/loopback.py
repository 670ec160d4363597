"""A real Dask scheduler and single-threaded workers, as processes on 127.0.0.1."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "Gave up waiting."
        time.sleep(0.01)


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], []

    def start(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", "0", "--scheduler-file", str(file))
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def scale(self, count):
        """Start workers until so many are alive, and wait for them to join."""
        from distributed import Client

        self.workers = [worker for worker in self.workers if worker.poll() is None]
        while len(self.workers) < count:
            # Without a nanny, a killed worker stays dead and leaves no child.
            self.workers.append(self._dask("worker", self.address, "--nthreads=1", "--no-nanny"))
        with Client(self.address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == count)

    def _dask(self, *words):
        environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)}
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            command = [sys.executable, "-m", "dask", *words, *LOCAL]
            self.processes.append(
                subprocess.Popen(command, stdout=log, stderr=log, env=environment)
            )
        return self.processes[-1]


@contextmanager
def cluster(folder, workers):
    running = Cluster(folder)
    try:
        running.start()
        running.scale(workers)
        yield running
    finally:
        for process in running.processes:
            process.kill()
            process.wait()

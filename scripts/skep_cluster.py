"""A scheduler and its workers on loopback, for benchmarks."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from skep_server import ENVIRONMENT, Client


class Cluster:
    """It has a worker pinned to each of `cores`. Leaving the `with` block stops them all."""

    def __init__(self, binary: Path, cores: Sequence[int], settings: Sequence[str] = ()) -> None:
        self.processes: list[subprocess.Popen[str]] = []
        skep, flags = str(binary.resolve()), [word for setting in settings for word in ("--conf", setting)]
        self.master = self.start([skep, "scheduler"])
        worker = [skep, "worker", "--master", self.master, *flags]
        self.workers = [self.start(["taskset", "-c", str(core), *worker]).removeprefix("http://") for core in cores]

    def start(self, command: list[str]) -> str:
        """Gives the member's URL."""
        command = [*command, "--listen", "127.0.0.1:0", "--until-eof"]
        pipe = subprocess.PIPE
        process = subprocess.Popen(command, env=os.environ | ENVIRONMENT, stdin=pipe, stderr=pipe, text=True)
        self.processes.append(process)
        assert process.stderr
        first_line = process.stderr.readline()
        if " INFO " not in first_line:
            raise RuntimeError(f"a member did not start: {first_line}")
        warnings = (line for line in process.stderr if " INFO " not in line)
        threading.Thread(target=sys.stderr.writelines, args=[warnings], daemon=True).start()
        return first_line.split()[-1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in reversed(self.processes):
            process.terminate()
            process.wait()

    def metric(self, name: str) -> list[float]:
        """Each worker's, summed over its labels."""
        values = []
        for address in self.workers:
            connection = Client(address).connection
            connection.request("GET", "/metrics")
            lines = connection.getresponse().read().decode().splitlines()
            values.append(sum(float(line.split()[-1]) for line in lines if line.startswith(name)))
        return values

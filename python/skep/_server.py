"""The binary that the wheel carries, as a child of this process."""

from __future__ import annotations

import atexit
import json
import logging
import os
import re
import subprocess
import sys
import threading
from collections.abc import Iterable, Mapping
from importlib import metadata
from typing import Any

SECONDS_TO_STOP = 10
LEVELS = {"ERROR": logging.ERROR, "WARN": logging.WARNING}

log = logging.getLogger("skep")


class ServerError(RuntimeError):
    """The server could not be started."""


def binary() -> str:
    """The wheel's own, whatever is on the PATH."""
    distribution = metadata.distribution("skep")
    found = [str(file.locate()) for file in distribution.files or [] if file.name == "skep"]
    # `pip install --target` records a place that it then moves the file from.
    for path in [*found, str(distribution.locate_file("bin/skep"))]:
        if os.path.isfile(path):
            return path
    raise ServerError("The skep binary is missing. Install the wheel again.")


def entry_of(line: str) -> dict[str, Any] | None:
    """`None` for what a Python function has printed."""
    try:
        entry = json.loads(line)
    except ValueError:
        return None
    return entry if isinstance(entry, dict) and {"level", "message", "target"} <= entry.keys() else None


def forward(lines: Iterable[str]) -> None:
    for line in lines:
        if entry := entry_of(line):
            log.log(LEVELS.get(entry["level"], logging.INFO), "%s", line.rstrip())
        else:
            sys.stderr.write(line)


def environment(settings: Mapping[str, str]) -> dict[str, str]:
    """A stray SKEP_METASTORE must not lead a test to real tables. Settings go here, since others can see flags."""
    for key, value in settings.items():
        if not re.fullmatch(r"[^\s=:#!][^\s=:]*", key) or re.search(r"[\r\n\0]|^\s|\s$", value):
            raise ValueError(
                f"The setting {key!r} has white space or a line break that a server's settings cannot have."
            )
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("SKEP_")}
    lines = "\n".join(f"{key}={value}" for key, value in settings.items())
    return {"PYSPARK_PYTHON": sys.executable, **inherited, "SKEP_CONF": lines, "SKEP_LOG": "skep=info"}


class Server:
    def __init__(self, settings: Mapping[str, str]) -> None:
        # It ends when its input does, so not even a killed parent leaves it behind. In a session of its own, it
        # outlives a Ctrl-C that only interrupts a cell of a notebook.
        self._process = subprocess.Popen(
            [binary(), "serve", "--http=127.0.0.1:0", "--connect=127.0.0.1:0", "--log-format=json", "--until-eof"],
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment(settings),
            encoding="utf-8",
            errors="replace",
            start_new_session=True,
        )
        self._parent = os.getpid()
        atexit.register(self.stop)
        self.address = self._wait_for_address()

    def _wait_for_address(self) -> str:
        assert self._process.stderr
        said = []
        for line in self._process.stderr:
            entry = entry_of(line) or {"message": line.rstrip()}
            if "connect" in entry:
                threading.Thread(target=self._forward_log, name="skep-log", daemon=True).start()
                return str(entry["connect"])
            said.append(entry["message"])
        self._process.stderr.close()
        self.stop()
        raise ServerError(" ".join(said) or f"The server ended with the status {self._process.returncode}.")

    def _forward_log(self) -> None:
        assert self._process.stderr
        with self._process.stderr as lines:
            forward(lines)

    def stop(self) -> None:
        """A server that has to be killed loses no commit."""
        if os.getpid() != self._parent:
            return
        atexit.unregister(self.stop)
        self._process.terminate()
        try:
            self._process.wait(SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        assert self._process.stdin
        self._process.stdin.close()

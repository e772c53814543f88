"""A `skep serve` process on loopback, for benchmarks and checks."""

from __future__ import annotations

import http.client
import json
import os
import re
import subprocess
import sys
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, Self
from urllib.parse import urlencode

THRIFT = ("--thrift", "127.0.0.1:0")
CONNECT = ("--connect", "127.0.0.1:0")
ENVIRONMENT = {"TZ": "UTC", "SKEP_LOG": "skep=info,skep::audit=off", "PYSPARK_PYTHON": sys.executable}


def resident_mb(pid: int, peak: bool) -> float:
    """A process's memory, as Linux reports it."""
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:" if peak else "VmRSS:")[1].split()[0]) / 1024


class Client:
    """One connection."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.connection = http.client.HTTPConnection(address, blocksize=1 << 20)

    def reply(self) -> Any:
        reply = json.load(self.connection.getresponse())
        if "error" in reply:
            raise RuntimeError(reply["error"])
        return reply

    def get(self, path: str) -> Any:
        self.connection.request("GET", path)
        return self.reply()

    def post(self, path: str, body: bytes | IO[bytes], content_type: str = "application/json", key: str = "") -> Any:
        headers = {"Content-Type": content_type} | ({"Idempotency-Key": key} if key else {})
        self.connection.request("POST", path, body, headers)
        return self.reply()

    def sql(self, text: str, session: str | None = None, key: str = "") -> list[list[Any]]:
        body = json.dumps({"sql": text, "session": session}).encode()
        rows: list[list[Any]] = self.post("/v1/sql", body, key=key)["rows"]
        return rows

    def open_session(self) -> str:
        return str(self.post("/v1/sessions", b"{}")["id"])

    def upload_csv(self, table: str, body: bytes | IO[bytes], **parameters: str) -> None:
        self.post(f"/v1/databases/default/tables/{table}/rows?{urlencode(parameters)}", body, "text/csv")


class Server(Client):
    """Its warehouse is `folder`/warehouse. Leaving the `with` block is a SIGKILL."""

    def __init__(self, binary: Path, folder: Path, flags: Sequence[str] = (), address: str = "127.0.0.1:0") -> None:
        command = [str(binary.resolve()), "serve", "--http", address, *flags]
        self.process = subprocess.Popen(
            command, cwd=folder, env=os.environ | ENVIRONMENT, stderr=subprocess.PIPE, text=True
        )
        assert self.process.stderr
        first_line = self.process.stderr.readline()
        served = re.search(r"https?://(\S+)", first_line)
        if not served:
            raise RuntimeError(f"the server did not start: {first_line}")
        super().__init__(served[1])
        self.thrift = next(iter(re.findall(r"thrift://\S+", first_line)), "")
        self.connect = next(iter(re.findall(r"sc://\S+", first_line)), "")
        # A full pipe would stop the server at its next warning.
        threading.Thread(target=sys.stderr.writelines, args=[self.process.stderr], daemon=True).start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()

    def new_client(self) -> Client:
        """For another thread."""
        return Client(self.address)

    def memory_mb(self, peak: bool = False) -> float:
        return resident_mb(self.process.pid, peak)

"""Installs skep in each way, in empty folders outside the checkout, and runs its main job across a restart.

    scripts/python scripts/check_installs.py [--release] [git] [package] [wheel]

All ways reuse the dependencies that are built in CARGO_TARGET_DIR, and remove skep's own build from there.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from skep_server import Server

ROOT = Path(__file__).resolve().parents[1]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
ENVIRONMENT = os.environ | {"CARGO_TARGET_DIR": str(TARGET), "CARGO_INCREMENTAL": "0"}


def run(*command: object, folder: Path) -> None:
    subprocess.run([str(word) for word in command], cwd=folder, env=ENVIRONMENT, check=True)


def cargo_install(folder: Path, is_release: bool, *source: object) -> Path:
    run("cargo", "install", "--locked", "--root", folder, *source, *([] if is_release else ["--debug"]), folder=folder)
    return folder / "bin/skep"


def from_git(folder: Path, is_release: bool) -> Path:
    # A repository of its own has the uncommitted changes, and does not depend on how deep the checkout is.
    repository = folder / "repository.git"
    run("git", "init", "--quiet", "--bare", repository, folder=folder)
    author = ["-c", "user.name=skep", "-c", "user.email=skep@localhost", "-c", "commit.gpgSign=false"]
    for step in [["add", "--all"], ["commit", "--quiet", "--no-verify", "--message", "The checkout"]]:
        run("git", "--git-dir", repository, "--work-tree", ROOT, *author, *step, folder=ROOT)
    return cargo_install(folder, is_release, "--git", repository.as_uri())


def from_package(folder: Path, is_release: bool) -> Path:
    run("cargo", "package", "--locked", "--no-verify", "--allow-dirty", "--target-dir", folder, folder=ROOT)
    [archive] = folder.glob("package/*.crate")
    with tarfile.open(archive) as files:
        files.extractall(folder, filter="data")
    return cargo_install(folder, is_release, "--path", folder / archive.stem)


def from_wheel(folder: Path, is_release: bool) -> Path:
    run(sys.executable, "-m", "maturin", "build", "--out", folder, *(["--release"] if is_release else []), folder=ROOT)
    [wheel] = folder.glob("*.whl")
    run(sys.executable, "-m", "venv", "environment", folder=folder)
    tools = folder / "environment/bin"
    run(tools / "pip", "install", "--quiet", wheel, "pytest", folder=folder)
    tests = folder / "test_wheel.py"
    tests.write_text((ROOT / "tests/wheel/test_wheel.py").read_text())
    run(tools / "pytest", "-q", tests, folder=folder)
    example = (ROOT / "README.md").read_text().split("```python\n")[1].split("```")[0]
    assert b" 45|" in subprocess.check_output([tools / "python", "-c", example], cwd=folder)
    return tools / "skep"


def main_job(binary: Path, folder: Path) -> None:
    folder.mkdir()
    totals = "SELECT season, sum(kilos) FROM crops GROUP BY season ORDER BY season"
    with Server(binary, folder) as server:
        server.upload_csv("crops", b"hive,season,kilos\nnorth,2023,20.5\nsouth,2024,31\n", partitionBy="season")
        assert server.sql(totals) == [[2023, 20.5], [2024, 31]]
    with Server(binary, folder) as server:
        server.sql("INSERT INTO crops VALUES ('east', 4, 2024)")
        assert server.sql(totals) == [[2023, 20.5], [2024, 35]]
        for path, text in [("/", b"<title>skep"), ("/console/vendor/codemirror.js", b"CodeMirror")]:
            server.connection.request("GET", path)
            assert text in server.connection.getresponse().read()
    count = [str(binary), "sql", "--format", "csv", "-e", "SELECT count(*) AS n FROM crops"]
    assert subprocess.check_output(count, cwd=folder) == b"n\n3\n"
    # These builds lack the feature.
    for words in [["scheduler"], ["worker"], [*count[1:], "--master", "ballista://127.0.0.1:1"]]:
        refused = subprocess.run([binary, *words], cwd=folder, capture_output=True, check=False)
        assert refused.returncode == 1 and b"--features cluster" in refused.stderr, refused


WAYS: dict[str, Callable[[Path, bool], Path]] = {"git": from_git, "package": from_package, "wheel": from_wheel}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", action="store_true", help="build as users do, which takes much longer")
    parser.add_argument("ways", nargs="*", default=list(WAYS))
    arguments = parser.parse_args()
    # Cargo would take what one copy of the source has built for another's.
    clean = ["cargo", "clean", "--quiet", "--package", "skep", *(["--release"] if arguments.release else [])]
    for way in arguments.ways:
        with tempfile.TemporaryDirectory(prefix=f"skep-{way}-") as folder, ExitStack() as ending:
            run(*clean, folder=ROOT)
            ending.callback(run, *clean, folder=ROOT)
            main_job(WAYS[way](Path(folder), arguments.release), Path(folder) / "job")
        print(f"{way}: installed, and its table outlived a restart", flush=True)


if __name__ == "__main__":
    main()

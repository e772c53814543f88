"""`skep sql` at a terminal and in scripts, on the warehouse itself and on a server."""

import json
import os
import signal
import subprocess

import pexpect
import pytest

ENDLESS = "CREATE TABLE endless AS SELECT max(id % 7) FROM range(1000000000000000)"


@pytest.fixture(params=["embedded", "remote"])
def command(request, binary, start):
    return [str(binary), "sql", *(["--url", f"http://{start().address}"] if request.param == "remote" else [])]


@pytest.fixture
def run(command, tmp_path):
    return lambda *flags: subprocess.run([*command, *flags], cwd=tmp_path, capture_output=True, text=True)


@pytest.fixture
def terminal(command, tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "TERM": "xterm", "NO_COLOR": ""}
    return lambda *flags: pexpect.spawn(
        command[0], [*command[1:], *flags], cwd=tmp_path, env=environment, timeout=60, encoding="utf-8"
    )


def test_the_shell_completes_colours_shows_progress_and_cancels(terminal, run):
    run("-e", "CREATE TABLE harvests AS SELECT 42 AS kilograms")
    with terminal() as shell:
        shell.expect_exact("skep (default)> ")
        shell.send("SEL\t")
        shell.expect_exact("\x1b[1;34mSELECT\x1b[0m")
        shell.send(" * FROM harv\t\r")
        shell.expect_exact("   > ")
        shell.send("WHERE kilog\t > 1;\r")
        shell.expect_exact("|42       |")
        shell.expect_exact("skep (default)> ")
        shell.send(f"{ENDLESS};\r")
        shell.expect(r"[1-9][\d,]* rows read")
        shell.sendintr()
        shell.expect_exact("QUERY_CANCELLED")
        shell.expect_exact("skep (default)> ")
        shell.send("SELECT 6 * 9;\r")
        shell.expect_exact("|54")
        shell.expect_exact("skep (default)> ")
        shell.sendeof()
        assert shell.wait() == 0
    assert "endless" not in run("-e", "SHOW TABLES").stdout


def test_an_interrupted_script_exits_with_130_and_runs_no_further(command, run, tmp_path):
    script = f"SELECT 1 AS one; {ENDLESS}; CREATE TABLE later (a INT)"
    with subprocess.Popen(
        [*command, "-e", script], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130 and b"rows read" not in process.stderr.read()
    assert run("--format=json", "-e", "SHOW TABLES").stdout == "[]\n"


def test_formats_are_exact_and_exit_codes_tell_what_happened(run):
    query = "SELECT 9223372036854775807 - id AS n, '=a,\\n\"' AS s, NULL AS z FROM range(2)"
    rows = [{"n": 2**63 - 1 - less, "s": '=a,\n"', "z": None} for less in range(2)]
    assert json.loads(run("--format=json", "-e", f"USE default; {query}").stdout) == rows
    assert run("--format=csv", "-e", query).stdout == "n,s,z\n" + "".join(f'{row["n"]},"=a,\n""",\n' for row in rows)
    assert run("--format=csv", "--escape-formulas", "-e", "SELECT '=1' AS a, -1 AS b").stdout == "a,b\n'=1,-1\n"
    assert run("--format=csv", "-e", "SELECT 1 AS a WHERE false").stdout == "a\n"
    assert len(json.loads(run("--format=json", "-e", "SELECT * FROM range(20000)").stdout)) == 20_000
    late = run("--format=json", "-e", "SELECT IF(id < 50000, id, raise_error('late')) AS n FROM range(60000)")
    assert late.returncode == 1 and "]" not in late.stdout
    assert [run(*flags).returncode for flags in [("-e", "SELECT 1"), ("-e", "oops"), ("--format=xml",)]] == [0, 1, 2]


def test_a_value_cannot_steer_the_terminal(terminal):
    for format in ["table", "csv", "json"]:
        with terminal("--format", format, "-e", "SELECT concat(char(27), ']0;title', char(155)) AS a") as shell:
            shown = shell.read()
        assert "]0;title" in shown and "\x1b]" not in shown and "\x9b" not in shown


def test_bash_completes_commands_and_flags(binary):
    def completed(*words):
        script = """source <("$0" completions bash); COMP_WORDS=(skep "$@"); COMP_CWORD=$#
            _skep skep "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo ${COMPREPLY[@]}"""
        return subprocess.check_output(["bash", "-c", script, binary, *words], text=True).split()

    assert completed("se") == ["serve"]
    assert completed("sql", "--format", "") == ["table", "csv", "json"]

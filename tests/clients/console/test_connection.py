"""Signing in, and losing the token, the session or the server."""

import subprocess

import pytest
from playwright.sync_api import expect
from skep_server import Server


@pytest.fixture
def token(binary, tmp_path):
    return lambda *words: subprocess.check_output([binary, "token", *words], cwd=tmp_path, text=True).strip()


def sign_in(console, secret):
    console.page.get_by_label("Token").fill(secret)
    console.page.keyboard.press("Enter")


def test_a_token_signs_in_and_a_revoked_one_keeps_the_text(console, token):
    secret, dialog = token("create", "ada", "--role", "writer"), console.page.get_by_role("dialog")
    console.open("sql")
    for wrong, reason in [("skep_wrong", "unknown"), ("sképⅡ", "only letters")]:
        sign_in(console, wrong)
        expect(dialog.get_by_role("alert")).to_contain_text(reason)
    sign_in(console, f" {secret} ")
    console.run("SELECT current_user()")
    expect(console.cells).to_have_text(["ada"])
    console.page.reload()
    expect(console.page.locator("header")).to_contain_text("ada · writer")
    assert secret not in console.page.url + console.page.evaluate("JSON.stringify(localStorage) + document.cookie")

    other = token("create", "bo")
    token("revoke", "ada")
    console.start("CREATE TABLE t (a INT)")
    expect(dialog).to_contain_text("no longer valid")
    sign_in(console, other)
    expect(console.page.locator("header")).to_contain_text("bo · reader")
    expect(console.editor).to_have_text("CREATE TABLE t (a INT)")
    for message in ["session has expired", "needs the role writer"]:
        console.button("Run").click()
        expect(console.problem).to_contain_text(message)
    console.button("Sign out").click()
    expect(dialog).to_be_visible()
    assert console.page.evaluate("sessionStorage.length") == 0


def test_a_lost_server_is_told_and_nothing_runs_in_another_session_unasked(console, binary, tmp_path):
    console.open("sql")
    console.run("CREATE TABLE t (a INT); CREATE DATABASE d; USE d; CREATE TABLE t (a INT)")
    expect(console.page.locator(".database")).to_have_text("in d")
    console.start("SELECT max(id % 7) FROM range(1000000000000000)")
    expect(console.status).to_contain_text("rows read")
    console.server.__exit__()
    banner = console.page.get_by_text("The server does not answer")
    expect(banner).to_be_visible()
    expect(console.problem).to_contain_text("connection to the server was lost")
    console.write("DROP TABLE t")
    with Server(binary, tmp_path, address=console.server.address) as restarted:
        expect(banner).to_be_hidden()
        console.button("Run").click()
        expect(console.problem).to_contain_text("session has expired")
        expect(console.editor).to_have_text("DROP TABLE t")
        expect(console.page.locator(".database")).to_have_text("in default")
        assert restarted.sql("SELECT count(*) FROM information_schema.tables") == [[2]]

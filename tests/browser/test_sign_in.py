"""Sign-in that would protect nothing is refused, and guests are kept apart."""

import json
import re
import subprocess
import sys

import pytest

from perla_dash.errors import InputError
from perla_dash.serving.store import Record, new_token, owner_of
from perla_dash.ui.sign_in import allowed_users, read_users
from tests.browser import driver

LOGIN = ["--basic-login-template", "assets/login.html", "--cookie-secret", "for a test"]


def sign_in(browser, url, name, password):
    user = driver.User(browser, url)
    user.page.goto(url.replace("/app", "/login?next=/app"))
    user.page.locator("[name=username]").fill(name)
    user.page.locator("[name=password]").fill(password)
    user.page.locator("[type=submit]").click()
    return user


def store_run(home, owner, title):
    Record(home / "runs" / owner / new_token(), title, "bym2", 0.0, "").write()


@pytest.mark.parametrize(
    "content",
    [None, "", "{", "{}", '"secret"', '["ada"]', '{"ada": ""}', '{"ada": 1}', "\ufeff{}", "deep"],
)
def test_a_file_that_is_no_list_of_passwords_is_refused(tmp_path, content):
    if content is not None:
        (tmp_path / "users").write_text("[" * 5000 if content == "deep" else content, "utf-8")
    with pytest.raises(InputError, match=r"--basic-auth.*(must be UTF-8 JSON|full path)"):
        read_users(str(tmp_path / "users"))


@pytest.mark.parametrize("arguments", [["--basic-auth", ""], ["--basic-auth="]])
def test_an_empty_value_is_refused(monkeypatch, arguments):
    assert allowed_users() is None
    monkeypatch.setattr(sys, "orig_argv", ["panel", "serve", *arguments])
    with pytest.raises(InputError, match="names no file"):
        allowed_users()


def test_the_documented_command_does_not_start_without_its_file(tmp_path):
    manual = (driver.ROOT / "docs/deployment.md").read_text("utf-8")
    command = re.search(r"^panel serve app\.py.*?[^\\]\n", manual, re.S | re.M)[0]
    assert "panel secret" not in command  # which would sign everyone out at each start
    command = command.replace("\\\n", "").replace("5006", str(driver.free_port()))
    ended = subprocess.run(
        [sys.executable, "-m", *command.replace("users.json", "gone.json").split()],
        cwd=driver.ROOT,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert ended.returncode == 2 and "names no file" in ended.stderr


def test_without_its_file_the_page_shows_no_runs(browser, tmp_path):
    users = tmp_path / "users.json"
    store_run(tmp_path, owner_of("ada", True), "Kept for Ada")
    with driver.server("--basic-auth", users, *LOGIN, panel=True, home=tmp_path) as server:
        ada, stranger = (sign_in(browser, server.url, name, str(users)) for name in ("ada", "eve"))
        for user in (ada, stranger):
            user.sees("cannot confirm who you are")
            assert user.button("My runs").count() == 0 and str(users) not in user.page.content()
        assert "names no file" in server.log()
        users.write_text(json.dumps({"ada": "a passphrase"}))
        stranger.page.reload()
        stranger.sees("cannot confirm who you are")
        ada.visit().press("My runs")
        ada.sees("Kept for Ada")
        for user in (ada, stranger):
            assert user.problems == []
            user.context.close()


@pytest.mark.parametrize("option", [["--oauth-optional"], ["--oauth-guest-endpoints", "/app"]])
def test_each_guest_is_an_owner_of_their_own(browser, tmp_path, option):
    (tmp_path / "users.json").write_text(json.dumps({"guest": "a passphrase"}))
    store_run(tmp_path, owner_of("guest", True), "Of the account")
    options = ["--basic-auth", tmp_path / "users.json", *LOGIN, *option]
    with driver.server(*options, panel=True, home=tmp_path) as server:

        def history(user):
            user.page.goto(server.url)
            user.press("My runs")
            return user

        first, second = (history(driver.User(browser, server.url)) for _ in range(2))
        first.sees("Nothing yet")
        token = next(c["value"] for c in first.context.cookies() if "perla" in c["name"])
        store_run(tmp_path, owner_of(token, False), "Of the first")
        history(first).sees("Of the first")
        history(second).sees("Nothing yet")
        account = sign_in(browser, server.url, "guest", "a passphrase")
        account.press("My runs")
        account.sees("Of the account")
        for user in (first, second, account):
            user.context.close()

"""The documented deployment: Panel's sign-in behind a real nginx, on loopback."""

import json
import re
import shutil
import subprocess

import pytest

from tests.browser import driver
from tests.files import write_analysis

pytestmark = pytest.mark.xdist_group("perla")


def configuration(folder, port, upstream):
    block = re.search(
        r"```nginx\n(.*?)```", (driver.ROOT / "docs/deployment.md").read_text(), re.S
    )[1]
    block = (
        re.sub(r" *ssl_.*\n", "", block)
        .replace("443 ssl", f"127.0.0.1:{port}")
        .replace("5006", str(upstream))
    )
    scratch = "".join(
        f"{kind}_temp_path {folder}/{kind};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    return (
        f"daemon off; master_process off; pid {folder}/pid; error_log stderr; events {{}} http "
        f"{{ access_log off; {scratch} {block} }}"
    )


def signed_in(browser, url, name):
    user = driver.User(browser, url)
    user.page.goto(url)
    user.page.locator("[name=username]").fill(name)
    user.page.locator("[name=password]").fill(f"{name}'s password")
    user.page.locator("[type=submit]").click()
    user.button("My runs").wait_for()
    return user


@pytest.mark.skipif(not shutil.which("nginx"), reason="nginx is not installed")
def test_two_users_behind_nginx_cannot_see_each_others_runs(browser, tmp_path):
    port = driver.free_port()
    (tmp_path / "users.json").write_text(
        json.dumps({name: f"{name}'s password" for name in ("ada", "bo")})
    )
    options = [
        "--use-xheaders",
        "--allow-websocket-origin",
        f"localhost:{port}",
        "--basic-auth",
        tmp_path / "users.json",
        "--basic-login-template",
        "assets/login.html",
        "--cookie-secret",
        "for a test",
    ]
    with driver.server(*options, panel=True) as panel:
        (tmp_path / "nginx.conf").write_text(configuration(tmp_path, port, panel.port))
        with subprocess.Popen(["nginx", "-e", "stderr", "-c", tmp_path / "nginx.conf"]) as nginx:
            try:
                driver.wait_for_port(port, nginx)
                ada = signed_in(browser, f"http://localhost:{port}/app", "ada")
                ada.upload(*write_analysis(tmp_path / "data").parent.iterdir())
                ada.sees("The raw data")
                ada.press("Run")
                ada.sees("Finished:")
                link = ada.page.url.partition("?")[2]
                bo = signed_in(browser, ada.url, "bo")
                bo.visit(link).sees("no such run")
                bo.press("My runs")
                bo.sees("Nothing yet")
                ada.visit(link).sees("Two halves")
                assert ada.problems == bo.problems == []
                ada.context.close()
                bo.context.close()
            finally:
                nginx.kill()

import pytest

from tests.browser import driver


@pytest.fixture(scope="session")
def browser():
    with driver.chromium() as started:
        yield started


@pytest.fixture(scope="session")
def dashboard():
    with driver.server() as started:
        yield started


@pytest.fixture
def user(browser, dashboard):
    """A new visitor, who must meet no console error, outside request or server traceback."""
    logged = len(dashboard.log())
    visitor = driver.User(browser, dashboard.url)
    yield visitor
    visitor.context.close()
    assert visitor.problems == []
    assert "Traceback" not in dashboard.log()[logged:], dashboard.log()[logged:]

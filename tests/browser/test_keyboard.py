"""From the start page to a download, without a mouse."""

import re

import pytest

from tests.files import write_analysis

pytestmark = pytest.mark.xdist_group("perla")
CONTROLS = "button|checkbox|combobox|link|slider|spinbutton|switch|tab|textbox"


def reach(user, control, *keys):
    """Press Tab until the focus is on a control, and then the keys."""
    control.wait_for()
    for _ in range(150):
        if control.evaluate("(element) => element.matches(':focus')"):
            break
        user.page.keyboard.press("Tab")
    else:
        pytest.fail(f"Tab never reaches {control}")
    for key in keys:
        user.page.keyboard.press(key)


def named(user, role, name):
    return user.page.get_by_role(role, name=name, exact=True).first


def nameless(user):
    outline = user.page.locator("body").aria_snapshot()
    return re.findall(rf"^ *- (?:{CONTROLS})\b(?! \").*", outline, re.MULTILINE)


def test_the_whole_path_works_by_keyboard_and_every_control_has_a_name(user, tmp_path):
    write_analysis(tmp_path)
    user.visit()
    with user.page.expect_file_chooser() as dialog:
        reach(user, user.page.get_by_role("button", name="Drop your map").first, "Enter")
    dialog.value.set_files(sorted(tmp_path.iterdir()))

    before = user.until(lambda: user.drawn("area", "colour"))
    reach(user, named(user, "combobox", "Outcome"), "ArrowDown")
    user.until(lambda: user.drawn("area", "colour") != before)
    assert named(user, "combobox", "Outcome").get_by_role("option").count() > 1
    reach(user, user.button("▸ Change"), "Enter")
    columns = user.page.get_by_label(re.compile("^Outcome columns: "))
    reach(user, columns, "Enter")
    for usable in (False, True):  # without one outcome, an expected column is left over
        reach(user, named(user, "checkbox", "heart"), "Space")
        user.until(lambda: user.button("Run").is_enabled() == usable)  # noqa: B023
    assert nameless(user) == []

    reach(user, user.button("Choose the model"), "Enter")
    reach(user, named(user, "textbox", "Number of clusters"), "Control+a", "0", "Enter")
    user.page.get_by_role("alert").get_by_text("Not used").wait_for()
    reach(user, named(user, "textbox", "Number of clusters"), "Control+a", "2", "Enter")
    assert nameless(user) == []
    reach(user, user.button("Run"), "Enter")

    user.sees(re.compile("onverged:"))
    user.sees("Each cluster's risks")
    before = user.until(lambda: user.drawn("area", "alpha"))
    reach(user, user.page.get_by_role("row").nth(1), "ArrowDown", "Space")
    user.until(lambda: user.drawn("area", "alpha") != before)
    reach(user, named(user, "tab", "Clusters"), "ArrowRight", "Enter")
    user.sees("How sure each cluster's risk is")
    assert nameless(user) == []
    with user.page.expect_download() as started:
        reach(user, user.button("Report"), "Enter")
    report = started.value.path().read_text()
    assert "Clusters of areas" in report
    assert not re.search("Hover|Click", report)

"""A file over the limit."""

from tests.files import write_analysis


def test_it_is_refused_in_words_and_files_dropped_next_are_read(user, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(501_000_000)
    user.visit().upload(tmp_path / "huge.csv")
    user.sees("huge.csv is too large: the limit is 500 MB")
    files = list(write_analysis(tmp_path / "data").parent.iterdir())
    dropped = user.page.evaluate_handle(
        """(files) => {
            const held = new DataTransfer()
            for (const [name, text] of files) held.items.add(new File([text], name))
            return held
        }""",
        [[path.name, path.read_text()] for path in files],
    )
    zone = user.page.get_by_role("button", name="Drop your map")
    zone.dispatch_event("drop", {"dataTransfer": dropped})
    user.until(user.maps)

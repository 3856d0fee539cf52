import gc
import os
import zipfile

import pytest

from perla_dash.data.read import read_study
from perla_dash.errors import InputError
from perla_dash.results import bundle
from perla_dash.runs.analysis import Analysis
from perla_dash.serving.site import Site
from perla_dash.serving.store import Store, owner_of
from perla_dash.serving.workspace import Workspace
from tests.files import write_analysis
from tests.support import eventually

pytestmark = pytest.mark.xdist_group("perla")
ADA, BO, VISITOR = owner_of("ada", True), owner_of("../bo", True), owner_of("a token", False)


@pytest.fixture
def start(tmp_path):
    def starter(store, owner, **sampling):
        analysis = Analysis.read(write_analysis(tmp_path / "data", **sampling))
        return store.start(
            owner, analysis, read_study(analysis.data, analysis.folder, analysis.model.study_type)
        )

    return starter


def test_users_reach_only_their_own_runs_and_anonymous_ones_by_link(tmp_path, start):
    store = Store(Site(tmp_path / "home"))
    (mine, run), (public, other) = start(store, ADA), start(store, VISITOR)
    assert run.join() and other.join()
    assert store.history(ADA) == [mine] and store.history(BO) == []
    for wanted in (mine.id, f"../{ADA}/{mine.id}", "0" * 32, ""):
        with pytest.raises(InputError, match="no such run"):
            store.find(BO, wanted)
    assert store.find(BO, public.id) == public
    with pytest.raises(InputError, match="Only the person"):
        store.delete(BO, public)


def test_rename_delete_and_reopen_on_a_new_server(tmp_path, start):
    record, run = start(Store(Site(tmp_path / "home")), ADA)
    first, store = run.wait(), Store(Site(tmp_path / "home"))
    store.rename(ADA, record, "Renamed")
    reopened = store.open(store.find(ADA, record.id))
    assert (
        reopened.snapshot.result.posterior.equals(first.posterior)
        and reopened.analysis.title == "Renamed"
    )
    store.carry_on(record, reopened)
    assert reopened.wait().posterior.equals(run.sample_more().wait().posterior)
    store.delete(ADA, record)
    assert store.history(ADA) == [] and not record.path.exists()


def test_a_downloaded_run_opens_elsewhere_but_names_no_server_file(tmp_path, start):
    record, run = start(Store(Site(tmp_path / "here")), ADA)
    result, elsewhere = run.wait(), Store(Site(tmp_path / "there"))
    with (tmp_path / "run.perla").open("wb") as file:
        bundle.zip_folder(record.path, file, only_run=True)
    adopted = elsewhere.adopt(BO, tmp_path / "run.perla")
    assert elsewhere.open(adopted).snapshot.result.summary == result.summary
    with (
        zipfile.ZipFile(tmp_path / "run.perla") as good,
        zipfile.ZipFile(tmp_path / "bad.perla", "w") as bad,
    ):
        bad.writestr("inputs/../../../escaped", "x")
        for name in good.namelist():
            bad.writestr(
                name,
                good.read(name).replace(
                    b'"inputs/counts.csv"', f'"{tmp_path}/data/counts.csv"'.encode()
                ),
            )
    with pytest.raises(InputError, match="not one of its own files"):
        elsewhere.adopt(BO, tmp_path / "bad.perla")
    assert elsewhere.history(BO) == [adopted] and not list(tmp_path.rglob("escaped"))


def test_an_uploaded_analysis_reads_only_its_fellow_uploads(tmp_path):
    text = write_analysis(tmp_path).read_text().replace('"counts.csv"', f'"{tmp_path}/counts.csv"')
    workspace = Workspace()
    workspace.add({"../a.toml": text.encode(), "map.geojson": b"{}"})
    with pytest.raises(InputError, match=r"needs counts\.csv"):
        workspace.analysis()
    assert sorted(path.name for path in workspace.folder.iterdir()) == ["a.toml", "map.geojson"]


def test_limits_on_runs_and_disk(tmp_path, start):
    store = Store(Site(tmp_path / "home", user_runs=1))
    _, run = start(store, ADA, draws=10**9)
    with pytest.raises(InputError, match="1 unfinished runs"):
        start(store, ADA)
    run.cancel()
    with pytest.raises(InputError, match="used up"):
        start(full := Store(Site(tmp_path / "full", user_disk_mb=0)), ADA)
    assert full.history(ADA) == []


def test_old_runs_are_removed_and_finished_ones_leave_memory(tmp_path, start):
    store = Store(Site(tmp_path / "home", retention_days=30))
    old, new = (start(store, ADA)[0] for _ in range(2))
    eventually(lambda: (store.tidy(), gc.collect()) and not (store.peek(old) or store.peek(new)))
    os.utime(old.path, (0, 0))
    store.tidy()
    assert store.history(ADA) == [new]

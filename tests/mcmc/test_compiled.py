from perla_dash.mcmc import compiled


def test_an_edit_in_an_imported_file_changes_the_cache_folder(tmp_path, monkeypatch):
    (tmp_path / "mcmc").mkdir()
    files = {
        name: tmp_path / "mcmc" / f"{name}.py" for name in ("top", "middle", "bottom", "other")
    }
    files["top"].write_text("from perla_dash.mcmc import (\n    middle,\n)\n")
    files["middle"].write_text("from perla_dash.mcmc.bottom import step\n")
    monkeypatch.setattr(compiled, "_PACKAGE", tmp_path)

    def fingerprint(bottom, other):
        files["bottom"].write_text(bottom)
        files["other"].write_text(other)
        return compiled._fingerprint.__wrapped__(files["top"])

    assert (
        fingerprint("a = 1", "b = 1")
        == fingerprint("a = 1", "b = 2")
        != fingerprint("a = 2", "b = 2")
    )


@compiled.compiled
def _left_over(large, small):
    return (large + small) - large


@compiled.compiled(fastmath=True)
def _hasty(large, small):
    return _left_over(large, small)


def test_a_callers_fast_arithmetic_does_not_pass_to_the_functions_it_calls():
    _hasty(1e20, 1.0)
    assert _left_over(1e20, 1.0) == 0.0

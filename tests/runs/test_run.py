import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from perla_dash.errors import InputError
from perla_dash.results.folder import RunFolder
from perla_dash.runs.chains import Ensemble, Threads, first_chains
from perla_dash.runs.progress import Phase
from perla_dash.runs.sampling import Schedule
from perla_dash.serving.queue import Queue
from tests.runs import toy
from tests.support import eventually

STUCK = 0.9999999


def test_runs_until_converged_and_finds_the_answer():
    result = toy.run(0.98).start().wait()
    assert result.converged and result.verdict.words.startswith("Converged")
    assert result.summary["max_rhat"] <= 1.01 and result.summary["min_ess_bulk"] >= 400
    assert result.parameters["mean"][0] == pytest.approx(0, abs=0.2)
    assert result.parameters["sd"][0] == pytest.approx(1, abs=0.15)


def test_fixed_lengths_are_kept_to_and_counted():
    result = toy.run(warmup=30, draws=70, chains=3).start().wait()
    assert result.summary["iterations"] == 300
    assert result.posterior.x.shape == (3, 70)
    assert not result.converged and result.warnings[0].startswith("Not converged")


def test_a_time_limit_ends_a_run_that_cannot_converge():
    run = toy.run(STUCK, max_seconds=0.2).start()
    result = run.wait()
    assert run.snapshot.words.startswith("Stopped")
    assert not result.converged and "disagree about x" in result.verdict.words


@given(
    st.lists(st.integers(1, 400), min_size=1, max_size=6),
    st.integers(0, 300),
    st.sampled_from([None, 900]),
)
def test_the_draws_do_not_depend_on_the_slices(slices, warmup, draws):
    def kept(lengths):
        model, problem = toy.Walk(), (0.5, None)
        ensemble = Ensemble(
            model, problem, Schedule(warmup, draws, 100), first_chains(model, problem, 1, 1)
        )
        while ensemble.done < 900:
            length = max(lengths[ensemble.done % len(lengths)], ensemble.done // 30)
            ensemble.advance(min(length, 900 - ensemble.done), Threads())
        return ensemble.kept.joined()

    cut, whole = kept(slices), kept([900])
    assert 50 <= len(cut.iterations) <= 100 and cut.iterations[0] > warmup
    assert np.array_equal(cut.iterations, whole.iterations)
    assert np.array_equal(cut.arrays["x"], whole.arrays["x"])


def test_pause_resume_stop_and_more_lead_to_the_same_draws():
    run = toy.run(draws=60_000).start()
    eventually(lambda: run.snapshot.effort.iterations)
    run.pause()
    eventually(lambda: run.snapshot.phase is Phase.PAUSED)
    held = run.snapshot
    assert not run.join(0.1) and run.snapshot is held and "Paused" in held.words
    run.resume()
    eventually(lambda: run.snapshot.effort.iterations > held.effort.iterations)
    run.stop()
    assert run.wait().effort.iterations < 60_200
    finished = run.sample_more().wait()
    assert finished.posterior.equals(toy.run(draws=60_000).start().wait().posterior)


def test_sampling_more_doubles_a_finished_run():
    run = toy.run(draws=300).start()
    assert [run.wait().effort.iterations, run.sample_more().wait().effort.iterations] == [500, 1000]


def test_a_run_stopped_in_warm_up_is_never_converged():
    run = toy.run(0.0, warmup=10**9).start()
    eventually(lambda: run.snapshot.effort.iterations > 5000)
    assert run.preview(run.snapshot).draws["x"].shape[1] <= 100
    run.stop()
    assert "during warm-up" in run.wait().verdict.words


def test_cancel_leaves_no_result():
    run = toy.run(STUCK).start()
    run.cancel()
    assert run.join() and run.snapshot.phase is Phase.CANCELLED and run.snapshot.result is None


def test_a_failure_becomes_a_message_and_keeps_the_settings():
    run = toy.run(0.7, fails_at=50).start()
    with pytest.raises(FloatingPointError):
        run.wait()
    assert run.snapshot.words == "The run failed: the walk fell over"
    assert run.analysis.settings.persistence == 0.7


def test_a_full_disk_fails_the_run_and_leaves_the_last_checkpoint(tmp_path, monkeypatch):
    run = toy.run(draws=100, keeper=RunFolder(tmp_path)).start()
    run.wait()
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        run.sample_more().wait()
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_queue_serves_everyones_first_run_before_anyones_second():
    queue = Queue(capacity=2, memory_a_user=10**9)
    first, second, third, other = runs = [toy.run(STUCK, admission=queue) for _ in range(4)]
    for run, owner in zip(runs, "aaab", strict=True):
        queue.enter(run, owner)
    assert [queue.place(run) for run in runs] == [0, 1, 2, 0]
    eventually(lambda: "number 2 in the queue" in third.snapshot.words)
    first.pause()
    eventually(lambda: second.snapshot.phase is Phase.SAMPLING and queue.place(third) == 1)
    assert queue.unfinished("a") == 3
    for run in runs:
        run.cancel()
    assert other.join() and third.join()


def test_the_queue_refuses_a_run_over_the_memory_limit():
    queue = Queue(capacity=2, memory_a_user=1000)
    queue.enter(run := toy.run(admission=queue), "a")
    with pytest.raises(InputError, match="keep fewer chains or draws"):
        run.wait()

"""Independent periods: on workers, and when a solve is stopped. The clock is a fake one, so that no test is timed."""

import time
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels import cli, progress
from dispatchmodels.engine.periods import pieces
from tests.processes import dask_cluster

FACTORS = np.linspace(0.7, 1.05, 12)
HOURS = dm.example("case30").with_load_profile(FACTORS).with_shedding(200)
DAYS = HOURS.replace(periods=HOURS.periods.assign(block=np.repeat(list("abcd"), 3))).with_ramp_fraction(0.02)
WITH_BATTERY = DAYS.replace(storage={"name": ["cell"], "bus": "7", "energy_max": 20, "charge_efficiency": 0.9})
CONGESTED = HOURS.scale("branches", "*", rating=0.7)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "SMALLEST_GROUP", 20)


def whole(case, **keywords):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pieces, "SMALLEST_GROUP", 10**9)
        return dm.solve(case, **keywords)


def joins_first_and_last(m, case):
    @m.Constraint()
    def quota(m):
        return m.pg["gen1", 0] + m.pg["gen1", 11] <= 50

    for t in m.T:
        m.add_cost("levy", t, per_hour=0.1 * t * m.pg["gen2", t])


@contextmanager
def stopped_at(periods, stop, round_number=None):
    """Call `stop` once, when this many periods have been solved in a round."""
    waiting = [stop]

    def listen(task):
        if (
            waiting
            and task.done == periods
            and task.details.get("round") == (round_number or task.details.get("round"))
        ):
            waiting.pop()()

    with progress.listening(listen):
        yield


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize(
    ("case", "keywords"),
    [
        (HOURS, {"network": "ac"}),
        (WITH_BATTERY, {"network": "dc"}),
        (CONGESTED.set("generators", "*", c2=0), {"network": "dc", "parts": [joins_first_and_last]}),
        (CONGESTED, {"network": "dc", "soft": {"rating": 0.5}, "contingencies": HOURS.names("branches")[:3]}),
    ],
    ids=["ac", "blocks", "part", "soft"],
)
def test_pieces_give_the_answer_of_the_whole_model(case, keywords):
    expected, seen = whole(case, **keywords), []
    with progress.listening(lambda task: seen.append((task.done, task.total))):
        result = dm.solve(case, **keywords)
    assert seen[-1] == (12, 12) and len(set(seen)) > 4
    assert result.objective == pytest.approx(expected.objective, rel=1e-7)
    np.testing.assert_allclose(result.buses.price, expected.buses.price, rtol=1e-3, atol=1e-3)


def test_workers_change_no_digit_and_say_when_they_cannot_help():
    here, there = (dm.solve(CONGESTED, "dc", workers=workers) for workers in (None, 2))
    pd.testing.assert_frame_equal(here.generators.p, there.generators.p, check_exact=True)
    assert sum(attempt["solves"] for attempt in there.attempts) == sum(attempt["solves"] for attempt in here.attempts)
    assert there.notes == []

    def budget(m, case):
        @m.Constraint()
        def energy(m):
            return sum(m.pg["gen1", t] for t in m.T) <= 400

    assert dm.solve(HOURS, "dc", parts=[budget], workers=2).notes == [
        "No workers were used, since constraints link all the periods."
    ]
    assert "ramp limits link" in dm.solve(HOURS.with_ramp_fraction(1), "dc", workers=2).notes[0]


def test_a_cluster_gives_the_same_answer(tmp_path):
    with dask_cluster(tmp_path, workers=1) as cluster:
        there = dm.solve(HOURS, "dc", scheduler=cluster.address)
    assert (there.objective, there.notes) == (dm.solve(HOURS, "dc").objective, [])


def test_blocks_with_commitment_are_searched_apart_and_their_bounds_add_up():
    case = DAYS.without_ramps().set("generators", "*", c2=0, c0=30, p_min=15, committable=True, startup_cost=20)
    expected, result = dm.solve(case, "dc"), dm.solve(case, "dc", workers=1, time_limit=600)
    assert result.status == "optimal"
    assert (result.objective, result.bound) == pytest.approx((expected.objective, expected.objective), rel=1e-6)
    assert sum(attempt["solves"] for attempt in result.attempts if attempt["purpose"] == "solve") >= 4


def test_an_infeasible_period_is_diagnosed_as_ever():
    case = dm.example("case9").with_load_profile([1] * 20 + [3] + [1] * 5)
    with pytest.raises(dm.InfeasibleError) as refusal:
        dm.solve(case, "dc", workers=1)
    assert set(refusal.value.diagnosis["period"]) == {20}


def test_a_time_limit_keeps_the_periods_that_were_solved(monkeypatch):
    passed, clock = [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: clock() + sum(passed))
    with stopped_at(5, lambda: passed.append(2000), 2), pytest.raises(dm.TimeLimitError) as late:
        dm.solve(HOURS, "ac", time_limit=1000)
    assert str(late.value) == "The time limit of 1000 s came when 5 of the 12 periods were solved, and are kept."
    kept, expected = late.value.result, dm.solve(HOURS.select_periods(slice(5)), "ac")
    assert (kept.case, kept.check.ok, kept.status) == (expected.case, True, "locally_optimal")
    assert kept.objective == pytest.approx(expected.objective, rel=1e-7)
    np.testing.assert_allclose(kept.buses.price, expected.buses.price, rtol=1e-4)

    passed.clear()
    with stopped_at(5, lambda: passed.append(2000), 1), pytest.raises(dm.TimeLimitError, match="0 of the 12") as late:
        dm.solve(HOURS, "ac", time_limit=1000)  # the first round is only a rough one
    assert late.value.result is None


@pytest.mark.parametrize(
    ("case", "keywords"),
    [
        (CONGESTED, {}),
        (CONGESTED, {"soft": {"rating": 0.5}}),
        (HOURS, {"parts": [joins_first_and_last]}),
        (WITH_BATTERY.with_ramp_fraction(0.03), {}),
    ],
    ids=["congested", "soft", "part", "blocks"],
)
def test_whenever_ctrl_c_comes_the_periods_that_are_kept_are_those_of_the_whole_answer(case, keywords):
    expected, updates, sizes = whole(case, network="dc", **keywords), [], set()
    with progress.listening(lambda task: updates.append(task.total and task.details.get("phase") == "solving")):
        dm.solve(case, "dc", **keywords)
    for moment in np.flatnonzero(updates)[::5]:
        calls = iter(range(len(updates)))
        with (
            progress.listening(lambda task, at=moment, calls=calls: next(calls) == at and interrupt()),
            pytest.raises(KeyboardInterrupt) as stop,
        ):
            dm.solve(case, "dc", **keywords)
        if (kept := stop.value.result) is None:
            assert stop.value.__notes__ == ["0 of the 12 periods were solved."]
            continue
        labels = kept.case.periods.index
        sizes.add(len(labels))
        np.testing.assert_allclose(kept.generators.p, expected.generators.p.loc[labels], atol=2e-3)
        assert kept.costs["generation"] == pytest.approx(expected.generators.cost.loc[labels].sum().sum(), rel=1e-4)
        if "parts" in keywords:
            assert (0 in labels) == (11 in labels)
            assert kept.costs["levy"] == pytest.approx(0.1 * labels @ kept.generators.p["gen2"])
        if "soft" in keywords:
            paid = 0.5 * expected.values("soft_rating").loc[labels].sum().sum()
            assert kept.costs["soft_rating"] == pytest.approx(paid, abs=1e-2)
    assert len(sizes) > 1


def test_a_cost_of_no_period_leaves_only_a_count():
    def lump_sum(m, case):
        m.add_cost("levy", amount=0.1 * sum(m.pg["gen2", t] for t in m.T))

    with stopped_at(3, interrupt), pytest.raises(KeyboardInterrupt) as stop:
        dm.solve(HOURS, "dc", parts=[lump_sum])
    assert stop.value.result is None
    assert "3 of the 12 periods were solved, but no checked result" in stop.value.__notes__[0]


def test_the_command_saves_them_beside_its_folder(tmp_path, capsys):
    dm.write_case(HOURS, tmp_path / "case")
    with stopped_at(3, interrupt):
        assert cli.run("solve", str(tmp_path / "case"), "--network", "dc", "--out", str(tmp_path / "out")) == 130
    assert "3 of the 12 periods were solved" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    assert dm.read_result(tmp_path / "out-partial").generators.p.index.tolist() == [0, 1, 2]

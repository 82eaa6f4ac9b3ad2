"""A measurement that is made from a BLER table, against direct simulations of that table."""

import dataclasses
import shutil
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import interpolate, stats

import baselines
from baselines import Measurement, measure_code
from harq_env import HarqVectorEnv, InfeasibleError, Link, Schedule, Traffic, evaluate

STORED = Path(__file__).parents[1] / "stored" / "measurement-v2.zip"
LINK = Link(message_bits=100, blocklengths="3x100", combining="chase", pathloss_to_noise=30)
SNR_DB, BLER = [-1, 0, 1, 2, 3, 4], [0.9, 0.55, 0.18, 0.03, 0.002, 5e-5]
POWERS, OUTAGE = [0.3, 0.4, 0.7], 9.45e-5  # computed independently
FLOORED = [*SNR_DB, 5, 6], [*BLER[:-1], 1e-3, 1e-3, 1e-3]

pytestmark = pytest.mark.slow


def quick(table, link=LINK, **arguments):
    return measure_code(link, table=table, jobs=1, quiet=True, **{"messages": 2000, **arguments})


@pytest.fixture(scope="module")
def tabled():
    with warnings.catch_warnings(action="error"):
        return quick((SNR_DB, BLER), messages=6000)


@pytest.fixture(scope="module")
def floored():
    with pytest.warns(UserWarning, match="error floor of 0.001"):
        return quick(FLOORED)


def test_the_reference_table_has_its_outage_by_the_curves_and_by_itself(tabled):
    policy = Schedule(LINK, POWERS)
    assert evaluate(tabled.link, policy).outage == pytest.approx(OUTAGE, rel=0.02)
    assert tabled.score(LINK, policy).outage == pytest.approx(OUTAGE, rel=0.05)


def test_the_interval_allows_for_a_floor_just_below_the_last_row(tabled):
    policy = Schedule(LINK, [1, 1, 1])
    assert tabled.floor_bound == 5e-5 < tabled.score(LINK, policy).outage_interval[1]
    assert tabled.score(LINK, policy, error_floor=0).outage_interval[1] < 1e-5


def test_incremental_redundancy_reads_each_curve_at_the_mean_information():
    link = Link(message_bits=100, blocklengths=(100, 50), pathloss_to_noise=20, outage_target=1e-2)
    snr_db, medians = np.arange(-4.0, 7), np.array([3.0, -0.5])
    measured = quick((snr_db, stats.norm.sf(snr_db[:, None] - medians)), link, messages=4000)
    snrs = 20 * np.array([0.3, 0.6]) * np.random.default_rng(0).exponential(size=(400_000, 2))
    both = (1 + snrs[:, 0]) ** (2 / 3) * (1 + snrs[:, 1]) ** (1 / 3) - 1
    blers = stats.norm.sf(10 * np.log10([snrs[:, 0], both]).T - medians)
    policy = Schedule(link, [0.3, 0.6])
    for score in (evaluate(measured.link, policy), measured.score(link, policy)):
        assert score.outage == pytest.approx(blers.min(axis=1).mean(), rel=0.08)
        assert score.energy == pytest.approx(30 + 30 * blers[:, 0].mean(), rel=0.04)


def test_a_long_codes_steep_waterfall_holds_with_many_antennas():
    link = Link(
        message_bits=8000, blocklengths="2x8000", combining="chase", antennas=8, outage_target=1e-6
    )
    snr_db, bler = [0.7, 0.8, 0.9, 1.0, 1.1], [0.97, 0.6, 0.1, 3e-3, 1e-5]
    measured = quick((snr_db, bler), link, messages=4000)
    power, probits = 0.4 / link.pathloss_to_noise, np.linspace(-8, 8, 2000)
    needed_db = interpolate.make_interp_spline(-stats.norm.ppf(bler), snr_db, k=1)(probits)
    true = np.trapezoid(
        stats.gamma.cdf(10 ** (needed_db / 10) / 0.4, 16) * stats.norm.pdf(probits), probits
    )
    score = evaluate(measured.link, Schedule(link, [power, power]))
    assert score.outage == pytest.approx(true, rel=0.05)


def test_no_target_below_an_error_floor_is_met(floored):
    policy = Schedule(LINK, [1, 1, 1])
    for score in (evaluate(floored.link, policy), floored.score(LINK, policy, error_floor=0)):
        assert score.outage == pytest.approx(1e-3, rel=0.15) and not score.meets_target
    with pytest.raises(InfeasibleError, match=r"error floor of 0\.001"):
        baselines.best_schedule(floored.link)


@pytest.mark.parametrize("allocator", ["gp_bound", "equal_power", "best_schedule", "best_adaptive"])
def test_a_target_near_the_floor_is_met_on_the_table_itself(floored, allocator):
    link = dataclasses.replace(floored.link, outage_target=2e-3, feedback="information")
    policy = getattr(baselines, allocator)(link)
    exact = evaluate(link, policy)
    assert exact.meets_target and (allocator == "gp_bound" or exact.outage > 1.99e-3)
    assert floored.score(link, policy).outage == pytest.approx(exact.outage, rel=0.1)


@pytest.mark.parametrize("others", [{}, {"false_ack": 0.02}])
def test_every_score_and_env_adds_the_floor_to_the_curves_outage(floored, others):
    bare, link = (
        dataclasses.replace(
            floored.link, code=dataclasses.replace(floored.code, floor=floor), **others
        )
        for floor in (0, 0.02)
    )
    policy = Schedule(link, [0.1] * 3)
    true = 0.02 + 0.98 * evaluate(bare, policy).outage
    for method in ("exact", "rare_event", "monte_carlo"):
        assert evaluate(link, policy, method, 200_000).outage == pytest.approx(true, rel=0.03)
    envs = HarqVectorEnv(20_000, link, sampling="rare_event", outage_penalty=0)
    envs.reset(seed=0)
    costs = [envs.step(np.full((20_000, 1), link.action(0.1)))[4]["cost"] for _ in range(3)]
    assert np.sum(costs) / 20_000 == pytest.approx(true, rel=0.03)

    queue, bare_queue = (
        Traffic(dataclasses.replace(each, feedback="information"), 0.3, 3) for each in (link, bare)
    )
    true = 0.02 + 0.98 * evaluate(bare_queue, policy).outage
    for queued in (policy, lambda seen: np.full(len(seen), link.action(0.1))):
        assert evaluate(queue, queued, "exact").outage == pytest.approx(true, rel=2e-3)
    assert evaluate(queue, policy, "monte_carlo", 200_000).outage == pytest.approx(true, rel=0.04)


def test_a_score_that_leans_on_snrs_outside_the_table_gets_a_warning(tabled):
    with pytest.warns(UserWarning, match="begins at a BLER of 0.18 at 1 dB"):
        quick((SNR_DB[2:], BLER[2:]))
    with pytest.warns(UserWarning, match="ends at a BLER of 0.55 at 0 dB"):
        quick((SNR_DB[:2], BLER[:2]))


def test_the_file_keeps_the_table_and_refuses_another(floored, tmp_path):
    floored.save(path := tmp_path / "code.zip")
    loaded, policy = Measurement.load(path), Schedule(LINK, POWERS)
    assert loaded.code == floored.code and loaded.score(LINK, policy) == floored.score(LINK, policy)
    with pytest.raises(FileExistsError, match="table_fingerprint"):
        quick((SNR_DB, BLER), out=path)


def test_format_2_still_opens_with_its_fitted_curves():
    with pytest.warns(UserWarning, match="an earlier release fitted"):
        stored = Measurement.load(STORED)
    assert stored.table.rows() == [list(FLOORED)] and stored.code.floor == 1e-3
    # Both as the release that wrote the file gave them
    policy = Schedule(LINK, [0.1] * 3)
    assert stored.score(LINK, policy).outage == pytest.approx(7.0001e-3, rel=1e-3)
    assert evaluate(stored.link, policy).outage == pytest.approx(7.2143e-3, rel=1e-4)


def test_format_3_still_opens():
    stored = Measurement.load(STORED.with_name("measurement-v3.zip"))
    assert stored.table.rows() == [[SNR_DB, BLER]] and stored.code.floor == 1e-6
    policy = Schedule(LINK, POWERS)
    for score in (evaluate(stored.link, policy), stored.score(LINK, policy)):
        assert score.outage == pytest.approx(OUTAGE + 1e-6, rel=0.02)


def test_measuring_again_makes_a_file_of_format_2_follow_its_table(floored, tmp_path):
    shutil.copy(STORED, path := tmp_path / "code.zip")
    with pytest.warns(UserWarning, match="earlier release"):
        old = Measurement.load(path)
    link = dataclasses.replace(old.link, code=None)
    with pytest.warns(UserWarning, match="error floor of 0.001"):
        quick(FLOORED, link, out=path, messages=old.settings["messages"], seed=old.settings["seed"])
    with warnings.catch_warnings(action="error"):
        new = Measurement.load(path)
    assert new.code == floored.code and (new.snrs == old.snrs).all()


def test_a_given_floor_takes_the_place_of_the_tails_and_is_stored(tmp_path):
    path, policy = tmp_path / "code.zip", Schedule(LINK, [1, 1, 1])
    with warnings.catch_warnings(action="error"):
        quick((SNR_DB, BLER), error_floor=2e-5, out=path)
    loaded = Measurement.load(path)
    assert loaded.code.floor == loaded.floor_bound == 2e-5
    assert 2e-5 < evaluate(loaded.link, policy).outage < 3e-5
    with pytest.raises(FileExistsError, match="error_floor=2e-05"):
        quick((SNR_DB, BLER), out=path)


@pytest.mark.parametrize("name", ["snr_column", "bler_column", "error_floor"])
def test_a_tables_argument_without_a_table_is_refused(name):
    with pytest.raises(ValueError, match=f"{name} is for a BLER table"):
        measure_code(LINK, **{name: 0})


@pytest.mark.parametrize("other", [{"modulation": "qpsk"}, {"decode": print}])
def test_a_table_beside_another_code_is_refused(other):
    with pytest.raises(ValueError, match="Leave one of them out"):
        quick((SNR_DB, BLER), **other)


def test_the_commands_take_a_table_without_sionna(harq, monkeypatch):
    monkeypatch.setitem(sys.modules, "sionna", None)
    Path("bler.csv").write_text("EsN0;BLER\n-1;0,9\n0;0,55\n1;0,18\n2;0,03\n3;0\n")
    sizes = "--message-bits 100 --blocklengths 2x100 --combining chase --pathloss-to-noise 300"
    sizes = sizes.split()
    code, _, error = harq("solve", *sizes, "--code", "bler.csv")
    assert code == 1 and "harq measure --table bler.csv" in error
    code, out, error = harq(
        "measure", *sizes, "--table", "bler.csv", "--messages", "2000", "--out", "code.zip"
    )
    assert code == 0 and "held-out outage" in out and "to a BLER of 0.03 at 2 dB" in error
    assert "Warning" not in error and Path("code-curves.png").stat().st_size > 10_000
    code, _, error = harq("solve", *sizes, "--code", "code.zip", "--antennas", "8")
    assert code == 0 and "beyond the table" in error


def test_the_command_says_what_it_read_and_takes_the_flags_that_choose(harq):
    rows = [
        f"{m},{10 ** ((x + m) / 10)},1,{y}" for m in (0, 1) for x, y in zip(*FLOORED, strict=True)
    ]
    Path("bler.csv").write_text("\n".join(["MCS,gamma,BLER sum-product,BLER min-sum", *rows]))
    words = "measure --message-bits 100 --blocklengths 1x100 --combining chase --table bler.csv"
    words += " --messages 200 --jobs 1 --out code.zip --snr-column 2 --snr-unit linear"
    words = [*words.split(), "--error-floor", "0", "--bler-column", "BLER min-sum"]
    code, _, error = harq(*words)
    assert code == 1 and "--where MCS=0" in error
    code, _, error = harq(*words, "--where", "MCS=1")
    assert code == 0 and "2 'gamma', as a linear ratio" in error and "4 'BLER min-sum'" in error
    assert "8 of 16, with MCS=1" in error and "error floor: none, as given" in error
    stored = Measurement.load("code.zip")
    assert stored.code.floor == 0 and stored.table.rows()[0][0] == pytest.approx(range(8), abs=1e-9)

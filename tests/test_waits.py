"""A long call says once what it is doing. Here the clock is one that the test controls."""

import logging
import threading

import gymnasium as gym
import pytest

import baselines
from baselines.common.display import Display
from harq_env import Link, LinkRange, Schedule, calibrate, evaluate, outage, waits
from harq_env.waits import announced

LINK = Link(blocklengths="2x20", pathloss_to_noise=1000)
FULL = Schedule(LINK, [1, 1])


@pytest.fixture
def every_call_is_long(monkeypatch):
    class Expired(threading.Timer):
        def run(self):
            self.function(*self.args)

    monkeypatch.setattr(waits.threading, "Timer", Expired)


def test_a_short_call_says_nothing_and_leaves_no_thread(caplog, monkeypatch):
    monkeypatch.setattr(waits, "PATIENCE", 3600)
    before = set(threading.enumerate())
    with pytest.raises(KeyError), announced("working", "Skip it."):
        raise KeyError
    assert not caplog.messages and set(threading.enumerate()) <= before


def test_only_the_outermost_call_speaks(caplog, every_call_is_long):
    for work in ("working", "going on"):
        with announced(work, "Skip it."), announced("helping", "Do without."):
            pass
    assert caplog.record_tuples == [
        ("harq_env", logging.WARNING, f"harq-env is {work}, which takes a while. Skip it.")
        for work in ("working", "going on")
    ]


def test_a_progress_display_takes_the_place_of_notices(caplog, every_call_is_long):
    with Display(quiet=True):
        evaluate(LINK, FULL)
    assert not caplog.messages
    evaluate(LINK, FULL)
    assert len(caplog.messages) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gym.make("harq/AckNack-v0", link=LINK), "outage_penalty="),
        (lambda: Link.from_id("AckNack", reference_power="auto"), "Give a number"),
        (lambda: LinkRange(LINK, message_bits=(20, 30)), "reference_powers="),
        (lambda: evaluate(LINK, FULL), "episodes="),
        (lambda: outage(LINK, [1, 1]), "exact outage"),
        (lambda: calibrate(LINK, FULL), "shift"),
        (lambda: baselines.max_power(LINK), "full power"),
        (lambda: baselines.equal_power(LINK), "equal power"),
        (lambda: baselines.gp_diversity(LINK), "geometric program"),
        (lambda: baselines.infinite_blocklength(LINK), "geometric program"),
        (lambda: baselines.best_schedule(LINK), "best schedule"),
        (lambda: baselines.best_adaptive(LINK), "optimal policy"),
        (lambda: baselines.train(LINK, lambda task: FULL), "steps="),
    ],
)
def test_each_long_call_speaks_once(call, words, caplog, every_call_is_long):
    call()
    (notice,) = caplog.messages
    assert words in notice


def test_the_gap_says_that_it_needs_the_optimum(caplog, every_call_is_long):
    assert evaluate(LINK, FULL).gap > 0
    assert ["optimum" in notice for notice in caplog.messages] == [False, True]

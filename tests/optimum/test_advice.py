"""Links on which a result would mislead get a warning, and others get none."""

import warnings

import pytest

import baselines
from harq_env import HarqEnv, Link, Schedule, evaluate
from harq_env.registry import ENVIRONMENTS
from tests.references import DEPLOYED_LINKS


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"outage_target": 0.1, "antennas": 8},
        {"outage_target": 0.25},
        {"outage_target": 0.5},
        {"outage_target": 0.7, "feedback": "information"},
    ],
)
def test_a_target_at_which_giving_up_pays_is_named(fields):
    link = Link(reference_power=0.1, **fields)
    with pytest.warns(UserWarning, match="giving up is cheaper"):
        HarqEnv(link)
    with pytest.warns(UserWarning, match="giving up is cheaper"):
        best = evaluate(link, baselines.best_schedule(link))
    if link.feedback == "ack":
        with pytest.warns(UserWarning, match="giving up is cheaper"):
            penalty = HarqEnv(link).outage_penalty
            assert best.gap == 0
        silent = evaluate(link, Schedule(link, [0] * 5))
        assert silent.energy + penalty * silent.outage < best.energy + penalty * best.outage


@pytest.mark.slow
@pytest.mark.parametrize("fields", DEPLOYED_LINKS[:4])
def test_the_old_scale_warns_where_it_squeezes_the_useful_powers(fields):
    with pytest.warns(UserWarning, match="reference_power='auto'"):
        HarqEnv(**fields)
    with warnings.catch_warnings(action="error"):
        assert 0 < HarqEnv(**fields, reference_power="auto").link.reference_power < 0.2


@pytest.mark.parametrize("make", [HarqEnv, baselines.equal_power])
def test_a_loss_given_as_the_gain_gets_a_hint(make):
    with pytest.warns(UserWarning, match="is a gain.*--pathloss"):
        make(Link(pathloss_to_noise="110 dB"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "link", [*ENVIRONMENTS.values(), {"outage_target": 0.05}, DEPLOYED_LINKS[5]]
)
def test_ordinary_links_get_no_warning(link):
    with warnings.catch_warnings(action="error"):
        assert HarqEnv(link).reset(seed=0)[0][0] == 1

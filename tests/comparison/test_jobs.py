"""A plug-in's run on each kind of link, in this process."""

import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from baselines.agents.tracks import GUIDED
from baselines.comparison.algorithms import algorithms_of
from baselines.comparison.links import cases_of
from baselines.comparison.planning import training_jobs
from baselines.comparison.references import baseline_rows, with_gaps
from baselines.results.ranges import range_summaries
from baselines.user_code.run_files import load_policy
from harq_env import Link, LinkRange, evaluate
from harq_env.kinds import model_of
from harq_env.optimum.best import optimal_energy

SHORT = {"pathloss_to_noise": 300, "blocklengths": (20, 20)}


def too_weak(task):
    envs = task.make_vec(10)
    envs.reset()
    envs.step(np.zeros(envs.action_space.shape))

    def policy(observations):  # it holds the task and its envs, as policies often do
        action = [-0.2, task.seed][: envs.single_action_space.shape[0]]
        return np.tile(action, (len(observations), 1))

    return policy


def normalised(task):
    envs = VecNormalize(task.sb3_vec_env(4))
    return PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=task.seed).learn(task.steps)


def run(problem, path, learn=too_weak):
    cases, algorithms = cases_of(problem, {}), algorithms_of(learn, [])
    (job,) = training_jobs(cases, algorithms, [0], GUIDED, samplings=["rare_event"], steps=10)
    path.write_bytes(job.run(lambda share: None))
    return job.read(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fields",
    [
        {"feedback": "quantised"},
        {"deadline": 40, "slot": 10},
        {"combining": "none", "false_ack": 1e-3, "circuit_power": 0.1, "nakagami_m": 2},
    ],
)
def test_a_plugin_is_shifted_drawn_and_stored_on_the_new_links(fields, tmp_path):
    link = Link(**SHORT, **fields)
    (row,) = run(link, tmp_path / "run.zip")
    assert row.unshifted_score.outage > 1e-4 == pytest.approx(row.score.outage, rel=0.01)
    assert evaluate(link, load_policy(tmp_path / "run.zip")) == row.score
    assert (row.profile.lengths is not None) == ("deadline" in fields)


@pytest.mark.slow
def test_a_model_is_stored_with_its_statistics_and_marked_if_over_budget(tmp_path):
    link = Link(**SHORT, feedback="information")
    (row,) = run(link, tmp_path / "run.zip", normalised)
    assert evaluate(link, load_policy(tmp_path / "run.zip")) == row.score
    assert (row.steps, row.overshot) == (64, True)


@pytest.mark.slow
def test_on_a_range_a_plugin_is_shifted_on_each_test_link(tmp_path):
    links = LinkRange(Link(**SHORT), outage_target=(1e-4, 1e-2))
    rows = run(links, tmp_path / "run.zip")
    assert [row.case.link for row in rows] == links.sample(8)
    by_case = {row.case: with_gaps([row], optimal_energy(model_of(row.case.link))) for row in rows}
    ((summary,),) = range_summaries(by_case).values()
    gaps = [row.score.gap for row in rows]
    assert (summary.runs, summary.meeting, summary.links) == (1, 1, 8)
    assert (summary.mean_gap, summary.worst_gap) == pytest.approx((np.mean(gaps), max(gaps)))
    assert 1 < summary.unshifted_ratio[0] < summary.unshifted_ratio[1]


@pytest.mark.parametrize("fields", [{}, {"antennas": 2}, {"nakagami_m": 2}])
def test_the_gp_with_diversity_has_a_row_where_it_differs(fields):
    (case,) = cases_of("AckNack", SHORT | fields)
    energies = {row.policy: row.score.energy for row in baseline_rows(case)}
    assert (energies.get("gp_diversity", np.inf) < energies["gp_bound"]) == bool(fields)

"""Training, comparing and the commands, behind a queue."""

import csv

import gymnasium as gym
import numpy as np
import pytest

import baselines
from baselines import Agent, Comparison
from baselines.kinds import kind_of
from harq_env import Schedule, Traffic, evaluate
from tests.queue.test_queue_scores import TWO_ANTENNAS as SHORT

SHORT_FLAGS = "--env Queue --pathloss-to-noise 60 --antennas 2 --blocklengths 3x10".split()


@pytest.mark.slow
@pytest.mark.filterwarnings("error:This PPO misses")  # its remedy is refused here
def test_plain_ppo_trains_on_the_id_and_is_scored_as_it_is():
    from stable_baselines3 import PPO

    env = gym.make("harq/Queue-v0", link=SHORT)
    model = PPO("MlpPolicy", env, n_steps=1100, batch_size=550, n_epochs=1, seed=0).learn(1100)
    assert [episode["l"] for episode in model.ep_info_buffer] == [1000]
    ours, bare = (
        evaluate(SHORT, model),
        evaluate(SHORT, lambda x: model.predict(x, None, None, True)[0]),
    )
    assert ours.method == "exact" and ours == bare


def test_the_sb3_envs_truncate_a_queue_and_keep_its_last_observation():
    envs = baselines.sb3_vec_env(Traffic(SHORT.link, 1, 4), 2, outage_penalty=1)
    envs.reset()
    ends = []
    for _ in range(1000):
        seen, _, done, infos = envs.step(np.full((2, 1), -1.0))
        ends.append(done.any())
    assert not any(ends[:-1]) and done.all() and not seen[:, 4:].any()
    for info in infos:
        assert info["TimeLimit.truncated"] and info["terminal_observation"][4:].all()


@pytest.mark.slow
def test_the_built_in_ppo_beats_the_best_schedule_and_its_file_keeps_its_score(tmp_path):
    agent = baselines.train(SHORT, steps=400_000, seed=10)
    assert agent.training["sampling"] == "splitting" and agent.score.meets_target
    assert agent.score.energy < 0.75 * evaluate(SHORT, baselines.best_schedule(SHORT)).energy
    agent.save(tmp_path / "agent.zip")
    loaded = Agent.load(tmp_path / "agent.zip")
    assert (loaded.link, loaded.score) == (SHORT, agent.score) == (SHORT, evaluate(SHORT, loaded))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "track", "sampling"),
    [
        ("a2c", "guided", "splitting"),
        ("sac", "guided", "natural"),
        ("td3", "guided", "natural"),
        (None, "unpriced", "splitting"),
        (None, "unaided", "natural"),
    ],
)
def test_every_algorithm_and_track_runs_with_its_own_sampling(algo, track, sampling):
    agent = baselines.train(SHORT, algo, 4000, track=track)
    assert agent.training["sampling"] == sampling and agent.score.mean_delay >= 1
    with pytest.raises(ValueError, match="sampling='natural'"):
        baselines.train(SHORT, algo, 4000, sampling="rare_event", track=track)


def steps_once(task):
    task.make_vec(2).reset()
    env = task.make()
    env.reset(), env.step(np.zeros(1))
    return Schedule(task.link, [0.4, 0.6, 1])


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_a_comparison_sweeps_the_load_and_the_latency_and_opens_again(tmp_path):
    sweeps = {"arrival_probability": [0.3, 0.5], "latency": "3 4", "outage_target": 0.01}
    done = baselines.compare(
        SHORT, {"mine": steps_once}, out=tmp_path, jobs=1, shift=False, **sweeps
    )
    assert not done.failures
    mine = {(x["arrival_probability"], x["latency"]): x for x in done.rows if x["policy"] == "mine"}
    assert list(mine) == [(0.3, 3), (0.3, 4), (0.5, 3), (0.5, 4)]
    assert (mine[0.5, 4]["energy"], mine[0.5, 4]["outage"]) == pytest.approx(
        (4.955, 5.592e-4), 5e-4
    )
    report = (tmp_path / "report.md").read_text(encoding="utf-8")
    for words in ("against the arrival probability", "against the latency", "tail of the delay"):
        assert words in report
    assert "natural sampling" not in report.split("\n- ")[0]  # it is no override here
    assert Comparison.load(tmp_path).summary == done.summary


@pytest.mark.slow
@pytest.mark.usefixtures("undrawn")
def test_a_queue_and_a_link_share_one_table_of_results(tmp_path):
    baselines.compare([SHORT, SHORT.link], [], out=tmp_path, jobs=1)
    with (tmp_path / "results.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["policy"] == "gp_diversity"]
    assert [(row["latency"], row["note"]) for row in rows] == [
        ("4", "outside its assumptions"),
        ("", ""),
    ]
    in_slots, in_symbols = (float(row["mean_delay"]) for row in rows)
    assert 1 < in_slots < SHORT.latency and 10 < in_symbols < sum(SHORT.link.blocklengths)


@pytest.mark.slow
def test_solve_takes_a_queues_flags(harq):
    code, out, _ = harq("solve", *SHORT_FLAGS, "--arrival-probability", 0.5, "--latency", 4)
    assert code == 0 and "2.337" in out and "age of the oldest" in out


def test_a_profile_shows_the_power_by_age_with_and_without_a_message_behind():
    def policy(seen):
        ages = seen[:, 4:]
        return SHORT.action(0.1 * (3 - ages[:, ::-1].argmax(axis=1)) + 0.2 * ages.sum(axis=1))

    profile, nan = kind_of(SHORT).profile(policy), np.nan
    alone = np.array([[0.2, 0.3, 0.4, 0.5], [nan, 0.3, 0.4, 0.5], [nan, nan, 0.4, 0.5]])
    np.testing.assert_allclose(profile.powers, alone, rtol=1e-5)
    np.testing.assert_allclose(profile.followed, alone + np.array([nan, 0.2, 0.2, 0.2]), rtol=1e-5)

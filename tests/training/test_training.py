import dataclasses

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import baselines
from harq_env import HarqEnv, InfeasibleError, Link, LinkRange, calibrate, evaluate

SMALL_ROLLOUTS = {"n_envs": 128}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "steps"), [("ppo", 30_000), ("a2c", 60_000), ("sac", 100_000), ("td3", 100_000)]
)
def test_a_short_run_meets_the_target_below_the_gps_energy(algo, steps):
    agent = baselines.train(Link(feedback="information"), algo, steps, seed=10)
    assert agent.score.meets_target and 6.066 < agent.score.energy < 8.611
    assert agent.curve[-1].energy < 0.9 * agent.curve[0].energy


@pytest.mark.slow
def test_a_short_run_learns_where_the_cap_is_far_above_the_useful_powers():
    link = Link.from_id("Urllc", feedback="ack", reference_power=None)
    agent = baselines.train(link, steps=60_000, seed=10)
    assert agent.score.meets_target and 0 < agent.score.gap < 0.05


@pytest.mark.slow
def test_td3_beats_the_gp_by_far_where_the_cap_is_far_above_the_useful_powers():
    agent = baselines.train(Link.from_id("Urllc"), "td3", 100_000, seed=10)
    assert agent.score.meets_target and 0 < agent.score.gap < 0.3  # the GP's is 0.9


@pytest.mark.slow
def test_a_short_run_takes_the_last_rounds_to_a_cap_that_is_close():
    agent = baselines.train(Link(), steps=80_000, seed=10)
    assert agent.curve[0].energy == pytest.approx(10.08, rel=0.02)  # it starts at equal power
    assert agent.score.meets_target and 0 < agent.score.gap < 0.02


@pytest.mark.slow
def test_an_agent_chooses_lengths_under_a_deadline_and_keeps_them_in_its_file(tmp_path):
    link = Link(pathloss_to_noise=300, blocklengths=(8, 8), deadline=16, slot=2, outage_target=1e-2)
    agent = baselines.train(link, steps=20_000, seed=10)
    agent.save(tmp_path / "agent.zip")
    assert agent.predict(HarqEnv(link).reset()[0])[0].shape == (2,)
    assert agent.score.meets_target
    assert evaluate(link, baselines.Agent.load(tmp_path / "agent.zip")) == agent.score


@pytest.mark.slow
def test_an_agent_for_a_range_is_stored_and_calibrates_on_a_link_inside(tmp_path):
    links = LinkRange(Link(blocklengths=(10, 10, 10)), pathloss_to_noise=(300, 3000))
    baselines.train(links, steps=5000).save(tmp_path / "agent.zip")
    agent = baselines.Agent.load(tmp_path / "agent.zip")
    link = Link(blocklengths=(10, 10, 10), pathloss_to_noise=500)
    assert agent.link == links and evaluate(agent.score.link, agent) == agent.score
    assert 0.999e-4 < evaluate(link, calibrate(link, agent)).outage <= 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("algo", ["ppo", "a2c", "sac", "td3"])
def test_gamma_changes_what_is_learned(algo):
    def energy(gamma):
        changes = {"gamma": gamma}
        return baselines.train(
            Link(), algo, 3000, shift=False, hyperparameters=changes
        ).score.energy

    assert energy(0) < energy(1)  # an agent that cannot see the outage coming saves its power


def test_the_shift_brings_the_outage_to_the_target_and_both_scores_are_kept(agent):
    assert 0.999e-4 < agent.score.outage <= 1e-4 and agent.score != agent.unshifted_score
    assert agent.score == evaluate(agent.link, agent)
    assert agent.curve[-1].energy == agent.unshifted_score.energy


@pytest.mark.slow
def test_a_seed_gives_one_agent_and_the_shift_can_be_switched_off(agent, tmp_path):
    again = baselines.train(agent.link, "PPO", 10_000, 7, shift=False, tensorboard=tmp_path)
    assert again.shift == 0 and again.score == again.unshifted_score == agent.unshifted_score
    logged = EventAccumulator(str(tmp_path)).Reload().Scalars("true/outage")
    assert [event.value for event in logged] == pytest.approx([p.outage for p in again.curve])
    other = baselines.train(agent.link, "PPO", 10_000, 8, shift=False)
    assert other.score != again.score


@pytest.mark.slow
def test_a_simulated_shift_meets_the_target_on_fresh_seeds(short_simulations):
    link = Link(
        pathloss_to_noise=300,
        blocklengths=(10, 10),
        correlation=0.5,
        rician_k=0.1,
        outage_target=1e-2,
    )
    agent = baselines.train(link, steps=5000, hyperparameters=SMALL_ROLLOUTS)
    for seed in (0, 1, 2):
        score = evaluate(link, agent, seed=seed)
        assert score.method == "rare_event" and score.meets_target and score.outage > 0.97e-2


@pytest.mark.slow
def test_no_agent_is_below_the_optimum_at_its_own_outage(agent):
    for score in (agent.score, agent.unshifted_score):
        link = dataclasses.replace(agent.link, outage_target=score.outage)
        assert score.energy > evaluate(link, baselines.best_adaptive(link)).energy


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"algo": "pop"}, "Did you mean 'ppo'"),
        ({"steps": 0}, "steps=0"),
        ({"seed": -1}, "seed=-1"),
        ({"sampling": "rare"}, "Did you mean 'rare_event'"),
        ({"hyperparameters": {"learning_rat": 1}}, "Did you mean 'learning_rate'"),
        ({"hyperparameters": {"n_envs": 0}}, "n_envs=0"),
        ({"hyperparameters": {"net_arch": [4096] * 3}}, "net_arch has 3 layers with 33,554,432"),
        ({"hyperparameters": {"net_arch": [1] * 1000}}, "net_arch has 1,000 layers"),
    ],
)
def test_bad_arguments_are_refused_before_training(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        baselines.train(Link(), progress=lambda _: pytest.fail("training began"), **arguments)


def test_an_unreachable_target_is_refused():
    with pytest.raises(InfeasibleError):
        baselines.train(Link(pathloss_to_noise=10))


def test_an_agent_refuses_another_envs_observation(agent):
    with pytest.raises(ValueError, match=r"made for 5 rounds with feedback='information'"):
        agent.predict(HarqEnv().reset(seed=0)[0])

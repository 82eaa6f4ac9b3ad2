"""Exported graphs, run by onnxruntime, against the agents themselves and their envs."""

import io
import json
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnxruntime
import pytest

import baselines
from baselines import Agent, export_onnx
from baselines.agents.agent import contents_of
from baselines.agents.network import Network, network_policy
from harq_env import HarqVectorEnv, Link, LinkRange, Schedule, Traffic, evaluate
from harq_env.kinds import kind_of
from harq_env.making import make_problem
from harq_env.policies import Shift
from harq_env.scenarios import Freshness
from tests.scenarios.models import Frames, scenario_of

STORED = Path(__file__).parents[1] / "stored"
AGENT_FILES = [STORED / "agent-v2.zip", *sorted(STORED.glob("*-v[123]/agents/*-ppo*.zip"))]
DEADLINE = {"deadline": 64, "slot": 2, "feedback_delay": 2}
# Each with the reference power that it was learned on
PROBLEMS = {
    "ack": (Link(), 0.6),
    "two centres": (Link(reference_power=0.1), 0.6),
    "quantised": (Link(feedback="quantised"), 0.5),
    "csi": (Link(feedback="csi", correlation=0.8), 0.5),
    "chase": (Link(feedback="information", combining="chase", reference_power=0.2), 0.2),
    "far cap": (Link(feedback="information", max_power=1e6), 0.5),
    "low SNR": (Link(feedback="information", antennas=64, blocklengths="4x5000"), 1e-6),
    "weak": (Link(feedback="information", pathloss_to_noise=1e-3), 0.3),
    "deadline": (Link(feedback="information", **DEADLINE), 0.3),
    "deadline with ack": (Link(**DEADLINE), 0.3),
    "queue": (Traffic(Link(feedback="information")), 0.3),
    "queue with ack": (Traffic(Link()), 0.3),
    "range": (
        LinkRange(
            Link(feedback="information"),
            pathloss_to_noise=(50, 5e4),
            message_bits=(24, 48),
            reference_powers=(0.2, 1, 1e-4, 5e-4),
        ),
        None,
    ),
}


def made_up(problem, reference=None, shift=None, **settings):
    """An agent with random weights, whose actions vary far more than a briefly trained one's."""
    rng, kind = np.random.default_rng(0), kind_of(problem)
    layout, problem = kind.layout(), kind.problem
    widths = [layout.size + len(layout.real_numbers), 32, 32, layout.outputs]
    network = Network(
        tuple(rng.normal(0, n**-0.5, (n, m)).astype(np.float32) for n, m in pairwise(widths)),
        tuple(rng.normal(0, 0.3, m).astype(np.float32) for m in widths[1:]),
        **{"activation": "tanh", "squashed": False, "logged": layout.real_numbers, **settings},
    )
    own = problem.centred_on(reference) if reference else problem
    stored = contents_of(Agent.load(AGENT_FILES[0]))
    policy = network_policy(own, network)
    return Agent(
        stored._replace(link=problem, learned_on=own, policy=policy, shift=shift or Shift())
    )


def exported(agent, folder):
    export_onnx(agent, folder / "policy.onnx")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(folder / "policy.onnx", options)


def run(session, observations):
    names = [output.name for output in session.get_outputs()]
    return dict(zip(names, session.run(None, {"observation": observations}), strict=True))


def envs_of(problem, count=128):
    envs = HarqVectorEnv(count, problem, outage_penalty=1.0, autoreset_mode="same_step")
    envs.action_space.seed(0)
    return envs


def observations_of(problem):
    """Those of random play, and the same with the real numbers at their edges."""
    envs = envs_of(problem)
    seen = [envs.reset(seed=0)[0]]
    seen += [envs.step(envs.action_space.sample())[0].copy() for _ in range(8)]
    played, space = np.concatenate(seen), envs.single_observation_space
    edges = []
    for column in kind_of(problem).layout().real_numbers:
        for value in (space.low[column], 0, 1e-30, 1e-7, 1e-3, space.high[column]):
            edges.append(played[::8].copy())
            edges[-1][:, column] = value
    return np.concatenate([played, *edges])


def own_powers(agent, observations):
    problem, actions = agent.problem, agent.predict(observations)[0][:, 0]
    if not problem.ranges:
        return problem.base.power(actions[:, None])[:, 0]
    places = observations[:, -len(problem.ranges) :].astype(float)
    return np.array(
        [problem.link_at(x).power(float(a)) for x, a in zip(places, actions, strict=True)]
    )


def assert_acts_alike(agent, folder):
    observations = observations_of(agent.problem)[:: 8 if agent.problem.ranges else 1]
    outputs, powers = run(exported(agent, folder), observations), own_powers(agent, observations)
    assert outputs["action"] == pytest.approx(agent.predict(observations)[0], abs=2e-5)
    # Next to silence, the last digit of a float32 sum is a large share of what little is sent.
    assert outputs["power"] == pytest.approx(powers, rel=1e-3, abs=1e-9 * np.median(powers))
    return powers


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x == "range")) for x in PROBLEMS]
)
def test_a_graph_sends_the_agents_powers(name, tmp_path):
    shift = Shift() if name == "range" else Shift("power", 0.3)
    assert assert_acts_alike(made_up(*PROBLEMS[name], shift), tmp_path).std() > 0


@pytest.mark.parametrize("shift", [Shift(), Shift("odds", -0.7), Shift("floor", -1.0)])
@pytest.mark.parametrize("settings", [{}, {"activation": "relu", "squashed": True}])
def test_each_shift_and_activation_is_in_the_graph(shift, settings, tmp_path):
    assert_acts_alike(made_up(*PROBLEMS["csi"], shift, **settings), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("path", AGENT_FILES, ids=lambda path: path.name[:24])
def test_every_stored_agent_is_exported_with_its_link(path, tmp_path):
    agent = Agent.load(path)
    assert_acts_alike(agent, tmp_path)
    metadata = exported(agent, tmp_path).get_modelmeta().custom_metadata_map
    assert make_problem(json.loads(metadata["link"]), {}) == agent.problem


@pytest.mark.parametrize("name", ["deadline", "deadline with ack", "range"])
def test_the_outputs_are_what_the_env_then_sends(name, tmp_path):
    agent = made_up(*PROBLEMS[name])
    session, envs = exported(agent, tmp_path), envs_of(agent.problem)
    observations = envs.reset(seed=1)[0]
    for _ in range(8):
        outputs = run(session, observations)
        observations, *_, info = envs.step(outputs["action"])
        ended = info.get("_final_info", False)
        energies = np.where(ended, info.get("final_info", info)["energy"], info.get("energy", 0))
        assert outputs["power"] * outputs.get("length", 10) == pytest.approx(energies, rel=1e-4)


def test_a_scenarios_graph_takes_the_agents_action_at_its_power(tmp_path):
    agent = made_up(Frames(Link(feedback="information")))
    observations = observations_of(agent.problem)
    outputs, actions = run(exported(agent, tmp_path), observations), agent.predict(observations)[0]
    assert len(set(actions)) > 1 and (outputs["action"] == actions).all()
    assert (outputs["probabilities"] == np.eye(3)[actions]).all()
    assert (outputs["power"] == np.array([0.25, 0.5, 1])[actions]).all()


@pytest.mark.slow
def test_a_graph_draws_its_action_where_the_agent_does(tmp_path):
    scenario = Freshness(oldest=5)
    agent = made_up(scenario, softmax=True)
    onnxruntime.set_seed(0)
    session, observations = exported(agent, tmp_path), observations_of(agent.problem)
    laws = agent.chooser.probabilities(observations)
    assert run(session, observations)["probabilities"] == pytest.approx(laws, abs=1e-5)
    outputs = run(session, np.tile(observations[:1], (100_000, 1)))
    assert np.bincount(outputs["action"]) / 100_000 == pytest.approx(laws[0], abs=0.006)
    powers = np.array([power for _, power in scenario.actions])
    assert outputs["power"] == pytest.approx(powers[outputs["action"]])


def test_a_scenarios_stored_agent_is_exported_without_its_code(tmp_path):
    (path,) = STORED.glob("scenario-v4/agents/*.zip")
    agent, observations = Agent.load(path), observations_of(Frames(Link(blocklengths="2x10")))
    outputs = run(exported(agent, tmp_path), observations)
    laws = agent.chooser.probabilities(observations)
    assert outputs["probabilities"] == pytest.approx(laws, abs=1e-5) and "power" not in outputs


def test_there_is_no_power_where_it_depends_on_the_state(tmp_path):
    def step(state, action, slot):
        return 1 - state, {"x": slot.send(action / (1 + state)).lost}

    session = exported(made_up(scenario_of(step, actions=[0.5, 1])), tmp_path)
    assert [output.name for output in session.get_outputs()] == ["action", "probabilities"]


def test_the_manuals_steps_rebuild_an_agent_from_its_file():
    agent = Agent.load(AGENT_FILES[0])
    with zipfile.ZipFile(AGENT_FILES[0]) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    document, observations = json.loads(files["agent.json"]), observations_of(agent.link)
    network, shift = document["network"], document["shift"]
    x = np.hstack([observations, np.log(observations[:, network["logged"]].clip(0) + 0.01) / 2 + 1])
    for n in range(network["layers"]):
        w, b = (np.load(io.BytesIO(files[f"{part}_{n}.npy"])) for part in ("weights", "biases"))
        x = x @ w + b if n == network["layers"] - 1 else np.maximum(x @ w + b, 0)
    p = Link(reference_power=document["reference_power"]).power(x[:, 0] + network["offset"])
    f = np.exp(shift["amount"])
    assert (network["activation"], shift["kind"]) == ("relu", "odds")
    powers = f * p / (f * p + 1 - p)
    assert powers == pytest.approx(own_powers(agent, observations), rel=1e-4)


def test_a_policy_that_is_no_network_is_refused_with_the_remedy(tmp_path):
    schedule, stored = Schedule(Link(), [1] * 5), contents_of(made_up(Link()))
    with pytest.raises(TypeError, match="power_table"):
        export_onnx(schedule, tmp_path / "policy.onnx")
    with pytest.raises(ValueError, match=r"Schedule.*torch\.nn\.Sequential"):
        export_onnx(Agent(stored._replace(policy=schedule)), tmp_path / "policy.onnx")
    assert not list(tmp_path.iterdir())


def test_a_link_with_its_own_power_scale_is_refused(tmp_path):
    class Linear(Link):
        def power(self, action):
            return (np.asarray(action) + 1) / 2

    with pytest.raises(ValueError, match="replaces power"):
        export_onnx(made_up(Linear()), tmp_path / "policy.onnx")
    with pytest.raises(ValueError, match="replaces power"):
        baselines.power_table(Linear(), lambda observations: observations[:, 0])


def test_without_onnx_the_error_names_the_extra(monkeypatch, tmp_path):
    monkeypatch.setattr("baselines.export.onnx_files.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"harq-env\[onnx\]"):
        baselines.export_onnx(made_up(Link()), tmp_path / "policy.onnx")


@pytest.mark.slow
def test_a_graph_has_the_agents_score(tmp_path):
    agent = Agent.load(AGENT_FILES[0])
    session = exported(agent, tmp_path)
    score = evaluate(agent.link, lambda observations: run(session, observations)["action"])
    assert score.metrics == pytest.approx(agent.score.metrics, rel=1e-3)

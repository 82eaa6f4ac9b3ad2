"""What the released envs did and stored. Never record these files again."""

import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from harq_env import HarqVectorEnv, Link
from tests.released.episodes import KINDS, RECORDS, bounds, played, samplings

STORED = Path(__file__).parents[1] / "stored" / "env-v0"
PICKLED = Link(pathloss_to_noise=30, blocklengths=(12, 8), feedback="csi", antennas=2)


@pytest.mark.parametrize(("file", "name"), [(f, x) for f in RECORDS for x in RECORDS[f]])
def test_a_released_id_keeps_its_spaces_and_its_episodes(file, name):
    with np.load(STORED / file) as recorded:
        np.testing.assert_array_equal(bounds(name), recorded[f"{name}-bounds"])
        for sampling in samplings(name):
            for kind in KINDS:
                # Processors differ in the last bit of a logarithm, and float32 may round on it.
                expected = recorded[f"{name}-{sampling}-{kind}"]
                np.testing.assert_allclose(played(name, sampling, kind), expected, rtol=2e-7)


@pytest.mark.slow
def test_a_stored_spec_makes_its_env():
    spec = EnvSpec.from_json((STORED / "spec.json").read_text())
    env = gym.make(spec).unwrapped
    assert (env.link, env.sampling) == (Link.from_id("LineOfSight", message_bits=32), "rare_event")
    assert type(gym.make_vec(spec, 2)) is HarqVectorEnv


def test_a_pickled_link_opens_with_the_defaults_of_later_fields():
    link = pickle.loads((STORED / "link.pickle").read_bytes())
    assert (link, hash(link), repr(link)) == (PICKLED, hash(PICKLED), repr(PICKLED))
    assert gym.make(pickle.loads((STORED / "spec.pickle").read_bytes())).unwrapped.link == PICKLED

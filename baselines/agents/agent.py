"""A trained agent, and its file: a zip of one JSON document and the network's arrays."""

import io
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any, Self

import numpy as np

from baselines.agents.curve import CurvePoint as CurvePoint
from baselines.agents.network import ACTIVATIONS, Network
from baselines.agents.recipe import Recipe
from baselines.files import writable_file, write_atomically
from baselines.records import NewerFormatError, check_version, link_record, score_from, score_record
from harq_env import Link, Score
from harq_env.arrays import Floats, Singles
from harq_env.episodes import Layout, LinkPolicy, many_actions
from harq_env.parsing import number

FORMAT_VERSION = 1
DOCUMENT = "agent.json"
MAX_SHIFT = 100.0  # the action spans 2, but a network's output may lie far outside that


class NetworkPolicy(LinkPolicy):
    """A network's action plus a constant, clipped."""

    def __init__(self, link: Link, network: Network, shift: float = 0.0) -> None:
        self.link, self._network, self.shift = link, network, shift

    def _actions(self, observations: Singles) -> Floats:
        return self._network(observations).astype(np.float64) + self.shift


class Offset:
    """Any policy's action plus a constant, clipped."""

    def __init__(self, link: Link, policy: Any, shift: float = 0.0) -> None:
        self.link, self._policy, self.shift = link, policy, shift

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Singles, Any]:
        policy, shape = self._policy, np.shape(observation)[:-1]
        if isinstance(policy, NetworkPolicy):
            return NetworkPolicy(self.link, policy._network, self.shift).predict(observation)
        batch = np.array(observation, dtype=np.float32, ndmin=2)
        if hasattr(policy, "predict"):
            answer, state = policy.predict(batch, state, episode_start, deterministic)
        else:
            answer = policy(batch)
        actions = many_actions(answer, len(batch), 1, "The policy returned") + self.shift
        return actions.clip(-1, 1).astype(np.float32).reshape(*shape, 1), state


class Agent(Offset):
    """A policy from `train`. It runs on numpy alone.

    Attributes:
        link: The link that it was trained on.
        shift: The constant added to the network's action.
        score: Its score on that link.
        unshifted_score: Its score before the shift.
        curve: The learning curve, as (steps, energy, outage) before the shift.
        training: How it was made: algo, steps, seed, sampling, outage_penalty, hyperparameters,
            seconds and library versions.
    """

    def __init__(
        self,
        policy: Offset,
        score: Score,
        unshifted_score: Score,
        curve: list[CurvePoint],
        training: dict[str, Any],
    ) -> None:
        super().__init__(policy.link, policy._policy, policy.shift)
        self.score, self.unshifted_score = score, unshifted_score
        self.curve, self.training = curve, training

    def __repr__(self) -> str:
        score = f"energy={self.score.energy:.4g}, outage={self.score.outage:.3g}"
        return f"Agent({self.training['algo']}, {score}, shift={self.shift:.3g})"

    @property
    def steps(self) -> int:
        """The env steps that its training took."""
        return self.curve[-1].steps

    @property
    def storable(self) -> bool:
        """Whether `save` can write it."""
        return isinstance(self._policy, NetworkPolicy)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the agent to exactly this path, atomically."""
        write_atomically(writable_file(path), agent_bytes(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read an agent that `save` wrote. No code in the file is run."""
        name = repr(os.fspath(path))
        try:
            content = Path(path).expanduser().read_bytes()
        except OSError as error:
            raise type(error)(
                f"Cannot read the agent {name}: {error.strerror}. Check the path."
            ) from None
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if "policy.pth" not in archive.namelist():
                    return cls._read(archive, name)
        except NewerFormatError:
            raise
        except DAMAGE as error:
            raise ValueError(
                f"{name} is damaged, or is not a harq-env agent ({error}). "
                "Copy it again, or train a new one."
            ) from None
        raise ValueError(f"{name} is a Stable-Baselines3 model. Open it with its class: PPO.load.")

    @classmethod
    def _read(cls, archive: zipfile.ZipFile, name: str) -> Self:
        document = json.loads(archive.read(DOCUMENT))
        check_version(document["format_version"], FORMAT_VERSION, f"The agent {name}")
        link, shape = Link(**document["link"]), document["network"]

        def arrays(kind: str) -> tuple[Singles, ...]:
            files = (archive.read(f"{kind}_{layer}.npy") for layer in range(shape["layers"]))
            return tuple(np.load(io.BytesIO(file), allow_pickle=False) for file in files)

        network = Network(
            arrays("weights"), arrays("biases"), shape["activation"], shape["squashed"]
        )
        finite = all(np.isfinite(array).all() for array in network.weights + network.biases)
        if not finite or network.activation not in ACTIVATIONS:
            raise ValueError("its network is not valid")
        network(Layout(link).first[None])  # raises if the layers do not fit the link or each other
        if missing := set(Recipe._fields) - set(document["training"]):
            raise ValueError(f"its training record lacks {min(missing)!r}")
        return cls(
            Offset(
                link,
                NetworkPolicy(link, network),
                number("shift", document["shift"], -MAX_SHIFT, MAX_SHIFT),
            ),
            score_from(document["score"], link),
            score_from(document["unshifted_score"], link),
            [CurvePoint(*point) for point in document["curve"]],
            document["training"],
        )


# What the zip, JSON and array readers raise for bytes that are not what they expect
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ValueError,
    LookupError,
    TypeError,
    EOFError,
    RuntimeError,
    OSError,
)


def agent_bytes(agent: Agent) -> bytes:
    """The content of the agent's file."""
    if not agent.storable:
        raise ValueError("This agent's policy is not a plain network. Save it by its own means.")
    network = agent._policy._network
    document = {
        "format_version": FORMAT_VERSION,
        "link": link_record(agent.link),
        "shift": agent.shift,
        "network": {
            "layers": len(network.weights),
            "activation": network.activation,
            "squashed": network.squashed,
        },
        "score": score_record(agent.score),
        "unshifted_score": score_record(agent.unshifted_score),
        "curve": agent.curve,
        "training": agent.training,
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(DOCUMENT, json.dumps(document, indent=1))
        for kind, arrays in (("weights", network.weights), ("biases", network.biases)):
            for layer, array in enumerate(arrays):
                with archive.open(f"{kind}_{layer}.npy", "w") as file:
                    np.save(file, array)
    return content.getvalue()

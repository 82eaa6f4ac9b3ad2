"""An agent's file: a zip of one JSON document and the network's arrays.

It holds no pickle, so opening it runs no code. Every size, shape and number is checked on the way
in, and a file of an earlier format is migrated in memory.
"""

import io
import json
import os
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np

from baselines.agents.curve import CurvePoint
from baselines.agents.network import (
    ACTIVATIONS,
    MOST_LAYERS,
    HasNetwork,
    Network,
    network_policy,
)
from baselines.agents.tracks import with_track
from baselines.common.files import (
    MEGABYTE,
    READ_ERRORS,
    TooLargeError,
    open_archive,
    read_array,
    read_bounded,
    read_member,
)
from baselines.common.records import NewerFormatError, check_version, score_from, score_record
from baselines.kinds import kind_of
from harq_env import Score
from harq_env.inputs import Singles, choice, number, whole
from harq_env.link import added_behaviour
from harq_env.making import make_problem
from harq_env.policies import Policy, Shift, ShiftKind
from harq_env.problem import Problem

AGENT_FORMAT = 4  # 3 had no scenarios, 2 no track, and 1 added its shift to the action
AGENT_DOCUMENT = "agent.json"
TRAINING_KEYS = {"algo", "steps", "seed", "sampling", "shift", "hyperparameters"}
LARGEST_AGENT = 200 * MEGABYTE  # the largest network that can be trained takes 80 MB
LARGEST_AGENT_DOCUMENT = 10 * MEGABYTE
LARGEST_SHIFT = 200.0  # beyond any that calibration tries


class Contents(NamedTuple):
    """All that an agent holds."""

    link: Problem
    learned_on: Problem  # the same, on the scale of the policy's actions
    policy: Policy
    shift: Shift
    score: Score
    unshifted_score: Score
    curve: list[CurvePoint]
    training: dict[str, Any]


def contents_bytes(contents: Contents) -> bytes:
    """The content of the file."""
    if not isinstance(contents.policy, HasNetwork):
        raise ValueError(
            f"This agent's policy, a {type(contents.policy).__name__}, is not a plain network, so "
            "it has no file. Save it yourself, or return a Stable-Baselines3 MlpPolicy model or a "
            "torch.nn.Sequential of Linear layers with Tanh or ReLU between them."
        )
    if replaced := added_behaviour(contents.link.base):
        warnings.warn(
            f"The file holds the link's fields, and not its subclass's {replaced[0]}. To score the "
            "agent after loading it, give evaluate your own link.",
            stacklevel=4,
        )
    network, learned_on = contents.policy.network, contents.learned_on
    document = {
        "format_version": AGENT_FORMAT,
        "link": contents.link.to_dict(),
        "reference_power": learned_on.base.reference_power,
        "shift": contents.shift._asdict(),
        "network": {
            "layers": len(network.weights),
            "activation": network.activation,
            "squashed": network.squashed,
            "logged": network.logged,
            "offset": network.offset,
            "softmax": network.softmax,
        },
        "score": score_record(contents.score),
        "unshifted_score": score_record(contents.unshifted_score),
        "curve": contents.curve,
        "training": contents.training,
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(AGENT_DOCUMENT, json.dumps(document, indent=1))
        for kind, arrays in (("weights", network.weights), ("biases", network.biases)):
            for layer, array in enumerate(arrays):
                with archive.open(f"{kind}_{layer}.npy", "w") as file:
                    np.save(file, array)
    return content.getvalue()


def read_contents(path: str | os.PathLike[str]) -> Contents:
    """Read a file of any format. Its sizes are checked before anything is allocated."""
    name = repr(os.fspath(path))
    try:
        return _contents_of(read_bounded(Path(path).expanduser(), LARGEST_AGENT), name)
    except TooLargeError as error:
        raise ValueError(f"{name} is too large for a harq-env agent: {error}.") from None
    except OSError as error:
        raise type(error)(
            f"Cannot read the agent {name}: {error.strerror}. Check the path."
        ) from None


def _contents_of(content: bytes, name: str) -> Contents:
    try:
        with open_archive(content, LARGEST_AGENT) as archive:
            if "policy.pth" not in archive.namelist():
                return _read(archive, name)
    except NewerFormatError, TooLargeError:
        raise
    except READ_ERRORS as error:
        raise ValueError(
            f"{name} is damaged, or is not a harq-env agent ({error}). "
            "Copy it again, or train a new one."
        ) from None
    raise ValueError(f"{name} is a Stable-Baselines3 model. Open it with its class: PPO.load.")


def _read(archive: zipfile.ZipFile, name: str) -> Contents:
    document = json.loads(read_member(archive, AGENT_DOCUMENT, LARGEST_AGENT_DOCUMENT))
    check_version(document["format_version"], AGENT_FORMAT, f"The agent {name}")
    if document["format_version"] == 1:
        document = _from_format_1(document)
    link = make_problem(dict(document["link"]), {})
    kind = kind_of(link)
    learned_on = kind.centred_on(document["reference_power"])
    network, layout = _network(archive, document["network"]), kind.core.layout()
    if not network.fits(layout.size, layout.outputs):
        raise ValueError("its network does not fit its link")
    if missing := TRAINING_KEYS - set(document["training"]):
        raise ValueError(f"its training record lacks {min(missing)!r}")
    if not document["curve"]:
        raise ValueError("it has no learning curve")
    kinds: tuple[ShiftKind, ...] = get_args(ShiftKind)
    shift = document["shift"]
    return Contents(
        link,
        learned_on,
        network_policy(learned_on, network),
        Shift(choice("shift", shift["kind"], kinds), _amount(shift["amount"])),
        score_from(document["score"], link.middle),
        score_from(document["unshifted_score"], link.middle),
        [CurvePoint(*point) for point in document["curve"]],
        with_track(document["training"]),
    )


def _from_format_1(document: dict[str, Any]) -> dict[str, Any]:
    """Its network gave the link's own actions, and its shift was added to them."""
    network = {**document["network"], "logged": [], "offset": document["shift"]}
    return {**document, "reference_power": None, "shift": Shift()._asdict(), "network": network}


def _network(archive: zipfile.ZipFile, shape: dict[str, Any]) -> Network:
    layers = range(whole("layers", shape["layers"], 1, MOST_LAYERS))

    def arrays(kind: str, axes: int) -> tuple[Singles, ...]:
        found = tuple(read_array(read_member(archive, f"{kind}_{n}.npy")) for n in layers)
        if not all(array.ndim == axes and _is_finite_single(array) for array in found):
            raise ValueError(f"its network's {kind} are not valid")
        return found

    return Network(
        arrays("weights", 2),
        arrays("biases", 1),
        choice("activation", shape["activation"], tuple(ACTIVATIONS)),
        shape["squashed"],
        tuple(shape["logged"]),
        _amount(shape["offset"]),
        bool(shape.get("softmax")),
    )


def _is_finite_single(array: Singles) -> bool:
    return array.dtype == np.float32 and bool(np.isfinite(array).all())


def _amount(value: Any) -> float:
    return number("shift", value, -LARGEST_SHIFT, LARGEST_SHIFT)

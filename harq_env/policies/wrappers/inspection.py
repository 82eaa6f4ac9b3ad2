"""Take an env apart, and show for each layer that it leaves the problem alone, or refuse it."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from harq_env.episodes import labelled_findings
from harq_env.policies.seeding import seeded_globally
from harq_env.policies.wrappers.chain import (
    PLAYING,
    holds_single_envs,
    is_a,
    is_active,
    is_remote,
    is_wrapper,
    layers_of,
    overrides_playing,
    problem_of,
    spaces_of,
    users_classes,
)
from harq_env.policies.wrappers.copies import writing_nothing
from harq_env.policies.wrappers.matching import NO_CHANGE, known_stage, matching_stage
from harq_env.policies.wrappers.stages import Normalising, Stage, Turn
from harq_env.policies.wrappers.stand_ins import plain_rules
from harq_env.policies.wrappers.trial_runs import ChangedError, trial_of, try_subclass

STEPS, FEW_STEPS = 500, 100  # of a trial: for the user's own code, and for a library's
MOST_OTHERS = 16  # of several single envs that differ, this many are tried beside the first
REMEDY = (
    "Use evaluate(env, policy), which plays the env as it is. To score on the plain link instead, "
    "call harq_env.Wrapped(policy, env) with an env that does not have this wrapper or subclass."
)


class OtherProblemError(ValueError):
    """An env cannot be shown to pose its link's problem. `cause` names the layer, and why."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.cause}. {REMEDY}"


class Match(NamedTuple):
    """A wrapper's name, the stage that does its work, and any trial that showed this."""

    name: str
    stage: Stage
    turns: list[Turn]

    @property
    def matters(self) -> bool:
        """Whether it was seen to change anything. Clipping to the space's bounds does not."""
        return not (self.turns and NO_CHANGE.reproduces(self.turns))


def matches_of(env: Any) -> list[Match]:
    """The wrappers that have a stage, from the innermost out. The env is left as it is."""
    layers = layers_of(env)
    found = _matches(layers, STEPS)
    for depth, layer in enumerate(layers):
        if holds_single_envs(layer):
            count = sum(map(is_active, layers[depth:]))
            _check_the_others(layer.envs, found[:count])
    return [match for match in found if match.stage is not NO_CHANGE]


def findings_of(env: Any) -> dict[str, Any]:
    """As plain data: why the env is refused, if it is, and else the wrappers that matter."""
    try:
        return {"refused": None, "wrappers": [x.name for x in matches_of(env) if x.matters]}
    except OtherProblemError as error:
        return {"refused": error.cause, "wrappers": []}


def _matches(layers: list[Any], steps: int) -> list[Match]:
    found = []
    for layer in reversed(layers):
        with _refusing(layer):
            _check_by_sight(layer, layers[-1])
            if is_active(layer):
                found.append(_match(layer, steps if users_classes(layer) else FEW_STEPS))
            elif layer is layers[-1]:
                _check_base(layer, steps)
    return found


def _match(wrapper: Any, steps: int) -> Match:
    name = type(wrapper).__name__
    if stage := known_stage(wrapper):
        return Match(name, stage, [])
    with _in_private():
        trial = trial_of(wrapper, steps)
        return Match(name, matching_stage(trial), trial.turns)


def _check_by_sight(layer: Any, base: Any) -> None:
    """Refuse what no trial is needed for, or possible for."""
    if replaced := sorted(PLAYING & vars(layer).keys()):
        raise ChangedError(f"has had its {replaced[0]}() replaced")
    if (
        overrides_playing(layer)
        and not is_wrapper(layer)
        and (layer is not base or is_remote(base))
    ):
        raise ChangedError("steps or resets its envs in its own way")
    limit = vars(layer).get("_max_episode_steps" if is_a(layer, "TimeLimit") else "_most_steps")
    problem = problem_of(base) if limit else None
    if problem and limit < problem.base.rounds and not plain_rules(base).most_steps:
        raise ChangedError(f"cuts messages short, at max_episode_steps={limit}")


def _check_base(base: Any, steps: int) -> None:
    if is_remote(base):
        _check_subprocesses(base)
    elif not users_classes(base):  # around a saved model's spaces, an env may be a mere shell
        findings = labelled_findings(spaces_of(base)[1])
        if findings and findings["refused"] and not is_a(base, "HasSettings"):
            raise OtherProblemError(findings["refused"])
    elif problem_of(base):
        with _in_private():
            try_subclass(base, steps)


def _check_subprocesses(envs: Any) -> None:
    """Each subprocess inspects its own env when it sends its action space: see `findings`."""
    if not (envs.closed or getattr(envs, "waiting", False)):
        reports = list(map(labelled_findings, envs.get_attr("action_space")))
    elif hasattr(envs, "env_fns"):
        reports = [findings_of(make()) for make in envs.env_fns[: MOST_OTHERS + 1]]
    else:
        reports = [labelled_findings(envs.action_space)]
    for findings in reports:
        if findings and findings["refused"]:
            raise OtherProblemError(findings["refused"])
        if findings is None or findings["wrappers"]:
            names = f" ({', '.join(findings['wrappers'])})" if findings else ""
            raise ChangedError(
                f"has wrappers in its subprocesses{names}, which cannot be copied unless the env "
                "is built again in this process"
            )


def _check_the_others(envs: list[Any], first: list[Match]) -> None:
    """The stages come from the first of several single envs, so the others must agree with them."""
    by_classes, by_settings = {}, {}
    for env in reversed(envs):
        layers = layers_of(env)
        by_classes[tuple(map(type, layers))] = by_settings[_settings(layers)] = env
    spread = [*by_settings.values()][:: len(by_settings) // MOST_OTHERS + 1]
    ours = [match for match in first if match.matters]
    for env in {id(x): x for x in (*by_classes.values(), *spread) if x is not envs[0]}.values():
        theirs = [match for match in _matches(layers_of(env), FEW_STEPS) if match.matters]
        if len(ours) != len(theirs) or not all(map(_agree, ours, theirs, strict=True)):
            names = " and ".join(dict.fromkeys(match.name for match in (*ours, *theirs)))
            raise OtherProblemError(
                f"The wrapper {names} cannot be applied to a score: it is not the same in all of "
                "the envs"
            )


def _settings(layers: list[Any]) -> str:
    """What tells apart two envs whose layers have the same classes."""
    own = [vars(x) for x in layers if is_active(x) or users_classes(x) or is_a(x, "TimeLimit")]
    simple = int, float, str, tuple
    return repr([[value for value in each.values() if isinstance(value, simple)] for each in own])


def _agree(ours: Match, theirs: Match) -> bool:
    """Each env has its own running statistics, which are near those of the first."""
    if isinstance(ours.stage, Normalising) or isinstance(theirs.stage, Normalising):
        return ours.name == theirs.name
    with _in_private():
        return ours.stage.reproduces(theirs.turns)


@contextlib.contextmanager
def _refusing(layer: Any) -> Iterator[None]:
    """Turn whatever goes wrong with a layer into its refusal."""
    name = type(layer).__name__
    subject = f"The wrapper {name} cannot be applied to a score"
    if not is_wrapper(layer):
        subject = f"The env {name} cannot be scored as its link"
    try:
        yield
    except OtherProblemError:
        raise
    except ChangedError as error:
        raise OtherProblemError(f"{subject}: it {error}") from None
    except Exception as error:
        raise OtherProblemError(f"{subject}: a copy of it failed, with {error!r:.120}") from error


@contextlib.contextmanager
def _in_private() -> Iterator[None]:
    """A trial prints nothing, writes nothing, and leaves the global generators as they were."""
    with (
        seeded_globally(0),
        writing_nothing(),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        yield

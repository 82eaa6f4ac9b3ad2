"""Titles, policies' names and numbers, as tables and figures show them."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from baselines.agents.tracks import TRACKS, env_sampling
from baselines.common.grouping import grouped
from baselines.kinds.names import field_text
from baselines.results.cases import Case
from baselines.results.rows import NATURAL_SUFFIX, Reference
from harq_env import Goal
from harq_env.problem import Problem
from harq_env.registry import short_name

SCENARIO_BASELINES = ("age_threshold", "fixed_powers", "greedy_rate", "fixed_priority")
POLICIES = {
    "max_power": "full power",
    "equal_power": "equal power",
    "gp_bound": "GP",
    "gp_diversity": "GP with diversity",
    "infinite_blocklength": "GP, infinite blocklength",
    "best_schedule": "best schedule",
    "best_adaptive": "best adaptive policy",
    **{algo: algo.upper() for algo in ("ppo", "a2c", "sac", "td3", "dqn")},
    "best_constant": "best constant action",
    "ppo_lagrangian": "PPO-Lagrangian",
    # The shipped scenarios' own
    **{name: name.replace("_", " ") for name in SCENARIO_BASELINES},
    "olla": "OLLA",
}
# A title's settings in words, where the field's name with spaces would not do
SETTINGS = {
    "antennas": "{} antennas",
    "message_bits": "{}-bit messages",
    "blocklengths": "rounds of {} symbols",
    "max_power": "power cap {}",
    "feedback": "{} feedback",
    "decoder": "{} decoder",
    "combining": "{} combining",
    "rician_k": "Rician factor {}",
    "nakagami_m": "Nakagami m = {}",
    "false_ack": "false-ACK probability {}",
    "nack_levels": "{} NACK levels",
    "deadline": "deadline {} symbols",
    "slot": "slots of {} symbols",
    "feedback_delay": "feedback delay {} symbols",
    "latency": "latency {} slots",
    "doppler": "normalised Doppler shift {}",
}
WHOLE_SETTINGS = {
    "antennas=1": "1 antenna",
    "jakes=True": "Jakes' model",
    "feedback=ack": "ACK/NACK feedback",
    "feedback=csi": "CSI feedback",
    "combining=none": "no combining",
    "deadline=None": "no deadline",
}
SETTING = re.compile(r"(?:^|(?<=, ))(\w+)(=| from )((?:\([^()]*\)|[^,;:()])+)")
RARE = 0.1  # a limit below this is on something rare
LONGEST_TITLE = 60  # characters that fit above a figure's axes
FIRST_ORDER = (
    "The speed gives a first-order fade, with the correlation ρ^k at a lag of k rounds. On Jakes' "
    "model, which --jakes selects, the same powers can have three times the outage at a target of "
    "1e-4, and ten times at 1e-6."
)


class FeedbackAxis(NamedTuple):
    """What an adaptive policy's power is shown against."""

    label: str
    form: str  # of one value
    logarithmic: bool = False
    whole: bool = False


FEEDBACK_AXES = {
    "missing": FeedbackAxis("share of the information still missing", "{:.0%}"),
    "level": FeedbackAxis("level of the last NACK", "{:.0f}", whole=True),
    "gain": FeedbackAxis("last gain over its mean", "{:.2g}", logarithmic=True),
    "age": FeedbackAxis("age of the oldest message (slots)", "{:.0f}", whole=True),
}
QUEUE_STATES = "none behind it", "one just behind it"  # of a profile's two tables


def spread_rounds(rounds: int, most: int) -> list[int]:
    """All rounds, counted from 0, or this many spread from the first to the last."""
    return [round(index) for index in np.linspace(0, rounds - 1, min(rounds, most))]


def policy_words(name: str) -> str:
    """A built-in policy's name in words. A user's own name stays as it is."""
    if name.endswith(NATURAL_SUFFIX):
        return f"{policy_words(name.removesuffix(NATURAL_SUFFIX))}, natural sampling"
    return POLICIES.get(name, name)


def in_words(title: str) -> str:
    """A title for a reader who has not seen our fields: max_power=23 dBm is "power cap 23 dBm"."""

    def words(match: re.Match[str]) -> str:
        name, sign, value = match.groups()
        if sign != "=":
            return f"{'S' if name == 'pathloss_to_noise' else name.replace('_', ' ')}{sign}{value}"
        if name == "blocklengths" and "x" in value:
            return "{} rounds of {} symbols".format(*value.split("x"))
        form = SETTINGS.get(name, name.replace("_", " ") + " {}")
        return WHOLE_SETTINGS.get(match[0], form.format(value))

    return SETTING.sub(words, title)


def track_text(runs: Iterable[tuple[Problem, Mapping[str, Any]]]) -> str:
    """The track of runs with these training records, and whatever of it was overridden."""
    texts = []
    for name, here in grouped(runs, lambda run: run[1]["track"]).items():
        track, trainings = TRACKS[name], [training for _, training in here]
        overrides = []
        samplings = dict.fromkeys(env_sampling(training["sampling"]) for training in trainings)
        if any(
            env_sampling(each["sampling"]) != env_sampling(track.on(link).sampling)
            for link, each in here
        ):
            overrides.append(f"{' and '.join(samplings).replace('_', '-')} sampling")
        if any(each["shift"] != track.on(link).shift for link, each in here):
            overrides.append("no shift" if track.shift else "the shift")
        if any(each["steps"] != track.budget(link, each["sampling"]) for link, each in here):
            budgets = sorted(training["steps"] for training in trainings)
            ends = dict.fromkeys(map(steps_text, (budgets[0], budgets[-1])))
            overrides.append(f"{' to '.join(ends)} steps")
        split = [training["sampling"] == "splitting" for training in trainings]
        aid = (
            "" if not any(split) else " (splitting)" if all(split) else " (splitting in some runs)"
        )
        texts.append(
            f"{name} track{aid}" + (f", but with {', '.join(overrides)}" if overrides else "")
        )
    return "; ".join(texts)


def is_first_order(case: Case) -> bool:
    """Whether a speed was given without Jakes' model."""
    return "speed" in dict(case.link.base.budget) and case.link.base.doppler is None


def best_words(reference: Reference) -> str:
    """The name of the baseline that agents are drawn over."""
    if reference.best_objective is None:
        return policy_words(reference.best)
    return "bound" if reference.is_bound else "optimum"


def title_without(case: Case, swept: str) -> str:
    """The title of all the links that differ from this one in one number."""
    parts = [short_name(case.env), *case.change_texts(swept), *_loss_text(case, swept)]
    return ", ".join(parts)


def short_title(case: Case, swept: str = "") -> str:
    """A title that fits above a figure. The heading above it in the report has the rest."""
    title = title_without(case, swept)
    if len(title) <= LONGEST_TITLE or case.title == case.family:
        return title
    link = case.link.base
    listed = [name for name in case.given if hasattr(case.link, name)]  # they tell figures apart
    facts = {name: field_text(link, name, getattr(case.link, name)) for name in listed}
    facts["message_bits"] = f"{link.message_bits:.4g} bits"
    facts["blocklengths"] = counted(link.rounds, "round")
    if link.antennas > 1 or "antennas" in listed:
        facts["antennas"] = counted(link.antennas, "antenna")
    facts.pop("pathloss_to_noise", None)
    facts.pop(swept, None)
    parts = [*facts.values(), *_loss_text(case, swept)]
    while len(", ".join(parts)) > LONGEST_TITLE and len(parts) > 2:
        del parts[-2]
    return ", ".join(parts)


def _loss_text(case: Case, swept: str) -> list[str]:
    if swept in ("pathloss", "pathloss_to_noise") or case.title == case.family:
        return []
    return [case.title.removeprefix(f"{case.family}, ")]


def counted(count: int, noun: str) -> str:
    """1 link, or 3 links."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def energy_text(energy: float) -> str:
    """Four digits, with no exponent where the plain number is as short."""
    rounded = float(f"{energy:.4g}")
    if 1e3 <= rounded < 1e7:
        return f"{rounded:.0f}"
    return _short_exponent(f"{rounded:#.4g}")


def delay_text(delay: float) -> str:
    """Three digits, or all those before the point."""
    return f"{delay:.0f}" if delay >= 99.95 else _short_exponent(f"{delay:#.3g}")


def outage_text(outage: float) -> str:
    return _short_exponent(f"{outage:.2e}") if outage else "0"


def limits_a_rarity(goal: Goal) -> bool:
    """Whether its limit is on something like an outage, and not a budget."""
    return goal.keep == "outage" or 0 < goal.limit < RARE


def kept_text(goal: Goal) -> Callable[[float], str]:
    """How the quantity that a goal limits is written: like an outage, unless it is a budget."""
    return outage_text if limits_a_rarity(goal) else energy_text


def share_text(share: float) -> str:
    """A percentage, whose decimal goes once it is in the thousands."""
    return f"{share:z.1%}" if abs(share) < 10 else f"{share:.0%}"


def charged_text(gap: float) -> str:
    """A charged gap. That of silence is millions of percent, which need no digits."""
    if gap == np.inf:
        return "failed"
    if gap >= 100:
        return _short_exponent(f"{100 * gap:.0e}%")
    return f"{gap:z.2%}" if round(gap, 4) < 1 else f"{gap:.0%}"


def cost_text(cost: float | None, rate: float | None) -> str:
    """The cost of learning, and how many times the limit allows it is."""
    total = "" if cost is None else f"{cost:,.0f}" if abs(cost) >= 100 else f"{cost:.3g}"
    times = "" if rate is None else f"{rate:,.0f}×" if rate >= 100 else f"{rate:.3g}×"
    return f"{total} ({times})" if total and times else total or times


def steps_text(steps: float) -> str:
    """Three digits, like 250k or 1.02M."""
    rounded = float(f"{steps:.3g}")
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if rounded >= size:
            return f"{rounded / size:g}{suffix}"
    return f"{rounded:g}"


def _short_exponent(number: str) -> str:
    return number.replace("e-0", "e-").replace("e+0", "e")

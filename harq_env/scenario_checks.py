"""The checks on a scenario's attributes, and on whether its link fits it."""

import functools
from collections.abc import Sequence

import numpy as np

from harq_env.goal import Goal
from harq_env.inputs import whole
from harq_env.link import Link
from harq_env.scenario import Scenario
from harq_env.slots import ScenarioError

MOST_ACTIONS, MOST_PROCESSES = 100_000, 64
EXAMPLES = {
    "link": "Link()",
    "goal": "Goal(minimise='energy')",
    "start": "0",
    "actions": "(0.25, 0.5, 1)",
}


def checked_scenario(scenario: Scenario) -> Scenario:
    """The scenario, with its cached properties filled in, so that using it does not change it."""
    name = type(scenario).__name__
    for attribute in dir(type(scenario)):
        if isinstance(getattr(type(scenario), attribute, None), functools.cached_property):
            getattr(scenario, attribute)
    for attribute, example in EXAMPLES.items():
        if attribute not in dir(scenario):
            raise ScenarioError(f"{name} has no {attribute}. Give it one: {attribute} = {example}")
    for attribute, kind in {"link": Link, "goal": Goal, "actions": Sequence | np.ndarray}.items():
        value = getattr(scenario, attribute)
        if not isinstance(value, kind) or isinstance(value, str):
            raise ScenarioError(
                f"The {attribute} of {name} cannot be {value!r:.80}. Write it like "
                f"{attribute} = {EXAMPLES[attribute]}"
            )
    whole(f"the number of actions of {name}", len(scenario.actions), 1, MOST_ACTIONS)
    if type(scenario.processes) is not int or not 1 <= scenario.processes <= MOST_PROCESSES:
        raise ScenarioError(
            f"{name} has processes={scenario.processes!r}. Give an int from 1 to {MOST_PROCESSES}."
        )
    try:
        hash(scenario.start)
    except TypeError:
        raise ScenarioError(
            f"The state {scenario.start!r:.80} at the start of {name} is not hashable. Use "
            "numbers, tuples and frozen dataclasses in place of lists, arrays and dictionaries."
        ) from None
    if misfit := _misfit(scenario.link):
        raise ScenarioError(f"The link of {name} does not fit a scenario. {misfit}")
    return scenario


def _misfit(link: Link) -> str | None:
    if link.deadline is not None:
        return (
            f"Under deadline={link.deadline} rounds choose their lengths, but slots have one "
            "length. Count the slots in the state, and call slot.drop() when they run out."
        )
    if len(set(link.blocklengths)) > 1:
        return (
            f"A slot holds one round, but blocklengths={link.blocklengths} differ. Give equal "
            "ones, like '5x10', and send a long round as several slots."
        )
    if link.correlation or link.doppler is not None:
        given = (
            f"correlation={link.correlation:g}" if link.correlation else f"doppler={link.doppler:g}"
        )
        return (
            f"With {given} the fade has a memory, which must be part of the state. Leave that out, "
            "keep a level of markov_channel in the state, and pass its gain to slot.send."
        )
    if link.feedback not in ("ack", "information"):
        return (
            f"Its feedback is {link.feedback!r}. Use 'ack' or 'information'. For a report of the "
            "channel, draw its level with slot.draw, and pass that gain to slot.send."
        )
    return None

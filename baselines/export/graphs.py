"""An agent's steps from an observation to its outputs, on the tensors of a graph.

They are the steps of `Network` and `Adapted`, in the same precision: the network in float32, and
the scales and the shift in float64. Each action is rounded to float32 where the agent rounds it,
since on a scale that squeezes the useful powers that rounding changes them visibly.

The tensors are typed `Any`, as they take the place of arrays.
"""

import itertools
import math
from typing import Any

import numpy as np

from baselines.agents.network import Network, log_feature
from harq_env.episodes import Layout
from harq_env.frozen_scenario import FrozenScenario
from harq_env.inputs import Floats, PowerScale, power_scale
from harq_env.link import Link, scale_of, timing_of
from harq_env.policies import Shift
from harq_env.problem import PowerProblem

Outputs = dict[str, tuple[Any, tuple[int, ...]]]  # each with its shape after the first axis


def power_outputs(
    seen: Any, network: Network, problem: PowerProblem, learned_on: PowerProblem, shift: Shift
) -> Outputs:
    """The action on the problem's own scale, its power, and under a deadline its length."""
    link, own, layout = problem.base, learned_on.base, Layout(problem)
    has_its_own_scale = learned_on != problem
    shown = _on_the_scale_of(own, link, layout, seen) if has_its_own_scale else seen
    actions = _as_action(_network_output(network, shown))
    first = actions[:, [0]]
    if has_its_own_scale:
        first = _action_for(link, scale_of(own).power(first))
    if shift != Shift():
        powers: Any = scale_of(link).power(first)
        first = _action_for(link, shift.applied(powers, link.max_power))
    power: Any = _scale_at(problem, layout, seen).power(first)
    timing = timing_of(link)
    actions = np.hstack([first, actions[:, [1]]]) if timing.chooses_lengths else first
    outputs: Outputs = {
        "action": (actions.astype(np.float32), (layout.action_size,)),
        "power": (power[:, 0].astype(np.float32), ()),
    }
    if timing.chooses_lengths:
        time_left = np.rint(seen[:, layout.news.stop].astype(np.float64) * timing.total)
        length: Any = timing.length([actions[:, 0], actions[:, 1]], 0, time_left)
        outputs["length"] = length.astype(np.int64), ()
    return outputs


def choice_outputs(seen: Any, network: Network, scenario: FrozenScenario) -> Outputs:
    """The action's number, its power if that is known, and the law that it was drawn from."""
    graph, count = seen.graph, len(scenario.shape.actions)
    logits = _network_output(network, seen)
    if network.softmax:
        laws = logits.then("Softmax", axis=1)
        totals = laws.then("CumSum", graph.constant(1, np.int64))
        total = totals[:, [count - 1]]
        action = (totals > total.then("RandomUniformLike") * total).astype(np.float32).argmax()
    else:
        action = logits.astype(np.float32).argmax()
        numbers = graph.constant(np.arange(count), np.int64)
        column = action.then("Unsqueeze", graph.constant([1], np.int64))
        laws = graph.node("Equal", [column, numbers], bool)
    outputs: Outputs = {"action": (action, ())}
    if (powers := _powers_by_action(scenario)) is not None:
        outputs["power"] = graph.constant(powers, np.float32).then("Gather", action), ()
    return outputs | {"probabilities": (laws.astype(np.float32), (count,))}


def _network_output(network: Network, values: Any) -> Any:
    if network.logged:
        values = np.hstack([values, log_feature(values[:, network.logged])])
    for weights, biases in zip(network.weights[:-1], network.biases[:-1], strict=True):
        values = (values @ weights + biases).then(network.activation.capitalize())
    values = values @ network.weights[-1] + network.biases[-1]
    return (np.tanh(values) if network.squashed else values).astype(np.float64) + network.offset


def _as_action(values: Any) -> Any:
    """Clipped, and with only the digits that a float32 holds."""
    return values.clip(-1, 1).astype(np.float32).astype(np.float64)


def _action_for(link: Link, powers: Any) -> Any:
    return _as_action(scale_of(link).action(powers.clip(0, link.max_power)))


def _on_the_scale_of(own: Link, link: Link, layout: Layout, seen: Any) -> Any:
    """The observation, with the actions of the rounds so far on the scale that was learned on."""
    columns = layout.past_powers
    if columns.stop == columns.start:
        return seen
    past = seen[:, columns]
    converted = _action_for(own, scale_of(link).power(past.astype(np.float64).clip(-1, 1)))
    is_sent = seen[:, layout.round_columns] @ np.tri(link.rounds, k=-1) > 0.5
    parts = [seen[:, layout.round_columns], np.where(is_sent, converted.astype(np.float32), past)]
    if columns.stop < layout.size:
        parts.append(seen[:, columns.stop : layout.size])
    return np.hstack(parts)


def _scale_at(problem: PowerProblem, layout: Layout, seen: Any) -> PowerScale:
    """In a range, each observation's link has a scale, centred between those of the corners."""
    link = problem.base
    if not problem.ranges:
        return scale_of(link)
    places = [
        seen[:, [layout.place.start + n]].astype(np.float64) for n in range(len(problem.ranges))
    ]
    log_reference: Any = 0.0
    for corner in itertools.product((-1.0, 1.0), repeat=len(places)):
        reference = problem.link_at(np.array(corner)).base.reference_power
        assert reference is not None
        share = math.prod((1 + side * x) / 2 for side, x in zip(corner, places, strict=True))
        log_reference = log_reference + share * math.log(reference)
    references = np.minimum(np.exp(log_reference), link.max_power)
    return power_scale(link.pathloss_to_noise, link.max_power, references)


def _powers_by_action(scenario: FrozenScenario) -> Floats | None:
    """The power at which each action sends, or 0 if it never does.

    None if an action sends at several powers, or if the scenario's slots cannot be listed.
    """
    table = scenario.survey.table if scenario.has_code else None
    if table is None:
        return None
    actions = np.repeat(np.arange(table.openings.counts.size), table.openings.counts)
    actions = actions[table.sends >= 0] % table.action_count
    sent = np.array([send.power for send in table.send_kinds])[table.sends[table.sends >= 0]]
    powers = np.zeros(table.action_count)
    powers[actions] = sent
    return powers if (powers[actions] == sent).all() else None

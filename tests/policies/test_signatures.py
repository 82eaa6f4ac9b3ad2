"""A policy's predict() is checked by its arguments, whatever its annotations and decorators."""

import functools

import pytest

from harq_env import Link, Schedule, evaluate

TYPED = """
class Policy:
    def predict(self, seen: Undefined, state=None, episode_start=None, deterministic=True) -> Gone:
        return 1 + 0 * seen[:, 0], None
"""


def passing_on(function):
    return functools.wraps(function)(lambda *given, **named: function(*given, **named))


@pytest.mark.parametrize("decorate", [passing_on, lambda function: function])
def test_annotations_may_name_what_is_not_defined(decorate):
    names = {}
    exec(TYPED, names)
    names["Policy"].predict = decorate(names["Policy"].predict)
    full = evaluate(Link(), Schedule(Link(), [1] * 5))
    assert evaluate(Link(), names["Policy"]()).energy == pytest.approx(full.energy, rel=1e-4)


def test_a_decorator_does_not_hide_a_predict_that_does_not_fit():
    class Policy:
        predict = passing_on(lambda self, seen: (seen[:, 0], None))

    with pytest.raises(TypeError, match="wrong signature"):
        evaluate(Link(), Policy())

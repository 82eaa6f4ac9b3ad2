"""A `scipy.stats` law of the power gain, as the text that a Link stores."""

import ast
import math
import re
import warnings
from functools import lru_cache
from typing import Any

from harq_env.inputs.parsing import suggestion

FORMS = "Give a frozen continuous distribution from scipy.stats, or text like 'lognorm(1.1)'."
OF_THE_AMPLITUDE = {
    "rayleigh": "Rayleigh fading is the default: leave gain_law out",
    "rice": "For Rician fading set rician_k",
    "nakagami": "For Nakagami fading set nakagami_m",
}
COMMON = ("lognorm", "weibull_min", "gamma", "gengamma", "f", "expon")
LONGEST_TEXT = 200
INFINITY = "1e999"  # as a literal, which inf is not


def law_text(name: str, value: Any) -> str:
    """Check a law, and return it as text that `frozen_law` reads."""
    text = value.strip() if isinstance(value, str) else _text_of_frozen(name, value)
    family, shapes, keywords = _parsed(text)
    words = [_shown(shape) for shape in shapes]
    words += [f"{key}={_shown(amount)}" for key, amount in keywords.items()]
    text = f"{family}({', '.join(words)})"
    frozen_law(text)
    return text


@lru_cache(maxsize=32)
def frozen_law(text: str) -> Any:
    """The law, before it is scaled to a mean of 1."""
    from scipy import stats

    family, shapes, keywords = _parsed(text)
    if family in OF_THE_AMPLITUDE:
        raise ValueError(
            f"gain_law={text!r} is a distribution of the amplitude, not of the power gain. "
            f"{OF_THE_AMPLITUDE[family]}."
        )
    known = {name: law for name, law in vars(stats).items() if isinstance(law, stats.rv_continuous)}
    if family not in known:
        raise ValueError(
            f"gain_law={text!r} is not a continuous distribution in scipy.stats. "
            f"{suggestion(family, COMMON)} Any other distribution on positive numbers works too."
        )
    takes = f"{family} takes the shapes ({known[family].shapes or ''}), and then loc and scale."
    try:
        law = known[family](*shapes, **keywords)
    except TypeError:
        raise ValueError(f"gain_law={text!r} has the wrong parameters. {takes}") from None
    lowest = float(law.support()[0])
    if math.isnan(lowest):
        raise ValueError(f"gain_law={text!r} has a parameter out of range. {takes}")
    if lowest < 0:
        raise ValueError(
            f"gain_law={text!r} can be negative. Choose a distribution on positive numbers."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # scipy warns of the overflow that is refused here
        mean = float(law.mean())
    if not 0 < mean < math.inf:
        raise ValueError(
            f"gain_law={text!r} has no finite mean to scale to 1. Choose a lighter tail."
        )
    return law


def _text_of_frozen(name: str, value: Any) -> str:
    from scipy import stats

    family = getattr(value, "dist", None)
    named = getattr(stats, str(getattr(family, "name", "")), None)
    if family is None or type(named) is not type(family):
        raise ValueError(f"{name}={value!r:.80} cannot be stored by name. {FORMS}")
    words = [*map(str, value.args), *(f"{key}={amount}" for key, amount in value.kwds.items())]
    return f"{value.dist.name}({', '.join(words)})"


def _parsed(text: str) -> tuple[str, list[float], dict[str, float]]:
    """The family's name, and the parameters without and with names. Nothing is evaluated."""
    call = text.removeprefix("scipy.").removeprefix("stats.").replace("−", "-")
    call = call if "(" in call else f"{call}()"
    call = re.sub(r"\b(?:(?:np|numpy|math)\.)?inf(?:inity)?\b", INFINITY, call, flags=re.I)
    try:
        tree: Any = ast.parse(call if len(call) <= LONGEST_TEXT else "", mode="eval").body
        family = tree.func.id.lower()
        shapes = [float(ast.literal_eval(shape)) for shape in tree.args]
        keywords = {str(word.arg): float(ast.literal_eval(word.value)) for word in tree.keywords}
    except SyntaxError, AttributeError, TypeError, ValueError, OverflowError:
        raise ValueError(
            f"gain_law={text!r:.80} is not a distribution with plain numbers as parameters. {FORMS}"
        ) from None
    if re.search(r"\d,\d", call):
        _refuse_decimal_comma(text, family, shapes)
    return family, shapes, keywords


def _refuse_decimal_comma(text: str, family: str, shapes: list[float]) -> None:
    """lognorm(1,1) would be read as a law with loc=1."""
    from scipy import stats

    if len(shapes) > getattr(getattr(stats, family, None), "numargs", math.inf):
        raise ValueError(
            f"In gain_law={text!r} a comma may be a decimal comma, or may separate a shape from "
            "loc. Write decimals with a point, and loc= and scale= by name."
        )


def _shown(amount: float) -> str:
    return repr(amount).removesuffix(".0")

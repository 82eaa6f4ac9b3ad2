"""What the names in a table's header mean."""

import re


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})", re.IGNORECASE)


def _name(pattern: str) -> re.Pattern[str]:
    """For `fullmatch`, with any word that only says that it is a count."""
    count = r"(?:n|no|nb|num|number|of|count|total|index|idx|[\W_])*"
    return re.compile(rf"{count}(?:{pattern}){count}", re.IGNORECASE)


PER_SYMBOL = _words(r"e[\W_]*s[\W_]*n[\W_]*[0o]")
PER_BIT = _words(r"e[\W_]*b[\W_]*n[\W_]*[0o]|snr.?per.?bit")
SNR = _words(rf"si?nr|signal.to.noise|{PER_SYMBOL.pattern}|{PER_BIT.pattern}")
# "Linear" is a unit, unless it describes a code or a receiver.
LINEAR = _words(
    r"(?:si?nr)?(?<!non-)lin(?:ear)?(?![a-z])"
    r"(?![ -](?:block|cod|equali|receiv|detect|precod|mmse|interpol|modulat))"
)
DECIBELS = re.compile(r"db(?![a-z])|decibel", re.IGNORECASE)
NOT_DECIBELS = _words(r"not?\W+(?:in\W+)?(?:db|decibel)")
BLER = re.compile(
    r"bler|(?<![a-z])(?:[fw]er(?![a-z])|per(?![a-z]|[ _][a-z]))"
    r"|(?:block|frame|packet|word).?error.?(?:rat|prob)[a-z]*",
    re.IGNORECASE,
)
SUCCESS = _words(r"(?:success|delivery).?(?:rat|prob)[a-z]*|psr(?![a-z])|1 ?- ?bler")
PERCENT = re.compile(r"%|percent|pct", re.IGNORECASE)
# Quantities that can stand in a BLER's place
OTHER = _words(r"(?:ber|ser|throughput|bit.?error|symbol.?error|errors|(?<!-)log(?:10)?)(?![a-z])")

_BLOCKS = r"(?:blocks?|blk|frames?|packets?|pkts?|(?:code)?words?|messages?)"
ERRORS = _name(rf"{_BLOCKS}?[\W_]*(?:err(?:or)?s?|fail(?:ure)?s|failed)(?:[\W_]*{_BLOCKS})?|fe")
TRIALS = _name(rf"{_BLOCKS}(?:[\W_]*(?:sent|simulated))?|trials|sent|total|fra")
ROUND = _name(r"(?:harq.?)?(?:rounds?|transmissions?|tx|attempts?)")
RETRANSMISSION = _name(r"(?:harq.?)?(?:retransmissions?|re.?tx|retries)")
RECEIVERS = _name(r"rx|(?:rx.?)?antennas?")
# What programs call columns that have no name: Var1, Column 2, x, y
PLACEHOLDER = _name(r"(?:var|v|x|y|col|column|unnamed|data|field|[a-h])?[\W_]*\d*")
# Columns that tell which code a row is of, and columns that tell how its simulation went
SETTING = _words(r"(?:mcs|cqi|mod(?:ulation)?|code|decoder|channel|scheme|size|tbs)(?![a-z])")
OUTCOME = _words(
    r"(?:seed|run|rep|repeat|batch|date|time|seconds|elapsed|status|ber|ser|be|errors?|bits|thr"
    r"|throughput|ci|std|mean|avg)(?![a-z])"
)

_BOUND = (
    r"ci|std|dev|conf[a-z]*|interval|bound|lo|low(?:er)?|hi|high(?:er)?|upper|min|max|target|err"
)
_ROUND_WORD = (
    r"after|harq|ir|rounds?|transmissions?|trans|tx|attempts?|st|nd|rd|th|[mr]|percent|pct"
    r"|residual|cum(?:ulative)?|sim(?:ulated)?"
)


def is_beside_a_bler(name: str) -> bool:
    """Whether it is a bound or a spread, like "BLER min", and no BLER, like "BLER min-sum"."""
    words = _other_words(name)
    return bool(words) and all(re.fullmatch(_BOUND, word) for word in words)


def round_in(name: str) -> int | None:
    """The round in a name like "BLER after round 2", but not in "BLER MCS 2"."""
    numbers = re.findall(r"\d+", SUCCESS.sub("", name))
    if len(numbers) == 1 and all(re.fullmatch(_ROUND_WORD, word) for word in _other_words(name)):
        return int(numbers[0])
    return None


def _other_words(name: str) -> list[str]:
    return re.findall("[a-z]+", BLER.sub(" ", SUCCESS.sub(" ", name)).lower())

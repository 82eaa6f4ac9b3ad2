"""Text as LaTeX. It is ASCII and needs no package, whatever the policies' names."""

import re
import unicodedata

SIGNS = {
    **{sign: f"\\{sign}" for sign in "#$%&_"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after \\ these would begin its argument
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"$\\{sign}$" for sign in "{}"},
    "\\": r"$\backslash$",
    "^": r"\^{}",
    "~": r"\~{}",
    "`": r"\`{}",
    '"': "''",
    "−": "$-$",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "…": r"\dots{}",
    "µ": r"$\mu$",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "æ": r"\ae{}",
    "ł": r"\l{}",
}
GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", GREEK_NAMES.split(), strict=True))
ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True)
)
SIGNED_OR_SCIENTIFIC = re.compile(r"((?<![\w.])-?\d[\d.]*e[-+]?\d+|(?<![\w.])-\d[\d.]*)")
LONG_WORD = re.compile(r"(\S{21,}|\S*[^\x00-\u03ff]{2}\S*)")  # or one whose letters print as codes
# The widths of Times at 8 points, rounded up. Any other sign is taken to be as wide as its code.
WIDTHS = {
    **dict.fromkeys("abcdeghknopqsuvxyz0123456789#$*_?{}\\", 4.1),
    **dict.fromkeys("fijlrtI!()[]-/:;'`^~|", 2.8),
    **dict.fromkeys(" .,", 2.2),
    **dict.fromkeys('ABCDEFGHJKLNOPQRSTUVXYZw+="', 5.8),
    **dict.fromkeys("m%&<>×−≤≥µ·–" + "".join(GREEK), 6.8),
    **dict.fromkeys("MW@…—", 8.0),
}
CODE_WIDTH, POWER_OF_TEN_WIDTH, MINUS_WIDTH = 40.0, 15.0, 4.0


def latex_text(text: str) -> str:
    """Text that prints as it reads. A character that TeX lacks prints as its code."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return escaped.replace("--", "-{}-")


def _character(character: str) -> str:
    if character in SIGNS:
        return SIGNS[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    if character in GREEK:
        return f"$\\{GREEK[character]}$"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[U+{ord(character):04X}]}}"


def with_numbers(text: str) -> str:
    """Text whose minus signs and powers of ten are set as mathematics."""
    pieces = SIGNED_OR_SCIENTIFIC.split(text)
    pieces[::2] = map(breakable, pieces[::2])
    pieces[1::2] = map(_number, pieces[1::2])
    return "".join(pieces)


def breakable(text: str) -> str:
    """Text whose long words can be broken. They are often paths, which have no spaces."""
    words = LONG_WORD.split(unicodedata.normalize("NFC", text))
    words[::2] = map(latex_text, words[::2])
    for index in range(1, len(words), 2):
        pieces = re.findall(r"[a-zA-Z0-9]{1,10}[!-/:-@_]?|.", words[index])
        words[index] = r"\allowbreak{}".join(map(latex_text, pieces))
    return "".join(words)


def width_of(text: str) -> float:
    """In points, in a table: a little more than TeX will find."""
    letters = (unicodedata.normalize("NFD", each)[0] for each in text)
    width = sum(WIDTHS.get(letter, CODE_WIDTH) for letter in letters)
    for number in SIGNED_OR_SCIENTIFIC.findall(text):
        width += POWER_OF_TEN_WIDTH * ("e" in number) + MINUS_WIDTH * number.startswith("-")
    return width


def _number(number: str) -> str:
    digits, _, exponent = number.partition("e")
    if not exponent:
        return f"${digits}$"
    factor = "" if digits == "1" else rf"{digits}{{\times}}"
    return f"${factor}10^{{{int(exponent)}}}$"

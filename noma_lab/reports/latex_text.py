"""Any text as LaTeX that pdflatex compiles with no package, and about how wide it prints."""

import re
import unicodedata

_GREEK = "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho"
_GREEK += " varsigma sigma tau upsilon varphi chi psi omega"
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_SYMBOLS = "epsilon phi varpi vartheta pm times cdot div le ge ne approx sim infty to leftarrow"
_SYMBOLS += " in sum surd partial ell dagger star"
_IN_MATHS = {
    **dict(zip("αβγδεζηθικλμνξοπρςστυφχψω", _GREEK.split(), strict=True)),
    **dict(zip("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITALS.split(), strict=True)),
    **dict(zip("ϵϕϖϑ±×·÷≤≥≠≈∼∞→←∈∑√∂ℓ†★", _SYMBOLS.split(), strict=True)),
}
_WORDS = "backslash asciitilde asciicircum less greater bar endash emdash ellipsis degree"
_LETTERS = "ss o O l L ae AE i"
_LATEX = {
    **{c: f"$\\{name}$" for c, name in _IN_MATHS.items()},
    **{c: f"\\text{name}{{}}" for c, name in zip("\\~^<>|–—…°", _WORDS.split(), strict=True)},
    **{c: f"\\{name}{{}}" for c, name in zip("ßøØłŁæÆı", _LETTERS.split(), strict=True)},
    **{c: f"\\{c}" for c in "&%$#_{}"},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο‘’", "ABEZHIKMNOPTXo`'", strict=True)),  # which look alike
} | {"−": "$-$", "“": "``", "”": "''", '"': "''", "`": "{`}"}
_MARKS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"
_ACCENTS = dict(zip(_MARKS, "`'^~=u.\"rHvc", strict=True))
_LONG_WORD = re.compile(r"(\S{17,})")


def _character(c: str) -> str:
    if c in _LATEX or " " <= c <= "~":
        return _LATEX.get(c, c)
    if c.isspace():
        return " "
    kind, parts = unicodedata.decomposition(c).partition(" ")[0], unicodedata.normalize("NFKD", c)
    is_printable = parts != c and all(x in _LATEX or x.isascii() for x in parts)
    if is_printable and kind in ("<super>", "<sub>"):
        return f"\\text{kind[1:-1]}script{{{escaped(parts)}}}"
    if parts[1:] in _ACCENTS and parts[0].isascii():
        return f"\\{_ACCENTS[parts[1:]]}{{{escaped(parts[0])}}}"
    if is_printable:
        return "".join(map(_character, parts))
    return f"[U+{ord(c):04X}]\\allowbreak{{}}"  # pdflatex has no font for it


def escaped(text: str) -> str:
    plain = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return re.sub("-(?=-)", "-{}", plain)  # or two hyphens would join into a dash


def breakable(text: str) -> str:
    """Escaped, so that a line may also end inside a long word, such as a path."""
    pieces = _LONG_WORD.split(unicodedata.normalize("NFC", text))
    for i, piece in enumerate(pieces):
        parts = re.findall(r"[^/@_=:]{0,7}.", piece) if i % 2 else [piece]
        pieces[i] = r"\allowbreak{}".join(map(escaped, parts))
    return "".join(pieces)


def width_pt(text: str) -> float:
    """In 8 pt Times, and rather too much than too little."""
    narrow, wide = (sum(c in kind for c in text) for kind in (" .,:;()/'fijlrt", "mw%@&MW"))
    capitals = sum(c.isupper() or not c.isascii() or c in "=+<>" for c in text)
    unknown = sum(_character(c).startswith("[U+") for c in text)
    return 4.0 * len(text) - 1.4 * narrow + 3.2 * wide + 2.6 * capitals + 38 * unknown

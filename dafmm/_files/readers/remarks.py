"""Telling a remark from a header, where a comment has as many words as there are columns.

In doubt it is a header: a file that is refused is better than one that is misread.
"""

import re

from ..units import length_unit

# One of these makes a remark.
_GRAMMAR = (
    "about along an and are around as at between by each for from here in into is my near not of "
    "on one our over per some the these this three to two using with within without "
    "converted created exported generated made random saved simple uniform written"
)
# One of these may head a column, as in "galaxy ra dec distance", but two hardly do.
_NOUNS = (
    "atoms bodies charges coordinates ions masses particles points positions sources stars targets "
    "case data example file initial input list output run sample set simulation snapshot test "
    "cloud cluster configuration crystal cube dipole galaxy geometry lattice model molecule pair "
    "plummer protein sphere surface system unit water"
)
_WEIGHTS = dict.fromkeys(_NOUNS.split(), 1) | dict.fromkeys(_GRAMMAR.split(), 2)
_SENTENCE = re.compile(r"[A-Z][a-z]{3,}(?: [a-z]{4,})+|.*[a-z]{3}[.!]")


def is_remark(text: str) -> bool:
    text = re.sub(r"[(\[].*?[)\]]", "", text)
    weight = sum(_WEIGHTS.get(word, 0) for word in re.findall(r"[\w/]+", text.lower()))
    return bool(_SENTENCE.fullmatch(text)) or (weight >= 2 and not re.search("[,;\t]", text))


def is_plain_word(word: str) -> bool:
    """Whether it can stand beside "x y z" without naming a column."""
    is_lead_in = re.match("cartesian|col|format|position$", word.lower())
    return bool(word.lower() in _WEIGHTS or is_lead_in or length_unit(word))

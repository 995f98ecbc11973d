"""Output whose encoding lacks some of our symbols, as redirected output does under Windows."""

import codecs
import io
import re
import unicodedata

_HANDLER = "lsmm-spell-out"
_SYMBOLS = {
    "Ω": "Ohm",
    "µ": "u",
    "°": " deg",
    "±": "+/-",
    "∓": "-/+",
    "×": "x",
    "·": "*",
    "⋅": "*",
    "−": "-",
    "–": "-",
    "→": "->",
    "←": "<-",
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "∞": "inf",
    "√": "sqrt ",
    "‖": "||",
    "’": "'",
    "“": '"',
    "”": '"',
}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_EXPONENT = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻]+")


def spell_out_symbols(stream: io.TextIOWrapper) -> None:
    """Make a stream spell out the symbols that its encoding lacks, as in "nu-gap" for "ν-gap".

    The encoding is not changed, as the program that reads the stream expects it.
    """
    codecs.register_error(_HANDLER, _spelled)
    stream.reconfigure(errors=_HANDLER)


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text, at = error.object, error.start
    if exponent := _EXPONENT.match(text, at):
        is_begun = at > 0 and _EXPONENT.match(text, at - 1)
        return ("" if is_begun else "^") + exponent[0].translate(_RAISED), exponent.end()
    return _in_ascii(text[at]), at + 1


def _in_ascii(symbol: str) -> str:
    if symbol in _SYMBOLS:
        return _SYMBOLS[symbol]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(symbol, "")):
        name = greek[2].replace("LAMDA", "LAMBDA")
        return name.lower() if greek[1] == "SMALL" else name.capitalize()
    bare = "".join(x for x in unicodedata.normalize("NFKD", symbol) if not unicodedata.combining(x))
    return bare if bare.isascii() else symbol.encode("ascii", "backslashreplace").decode()

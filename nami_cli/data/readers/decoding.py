"""Text whose encoding the file does not name, decoded a cell at a time.

The readers take such bytes as Latin-1, which changes none. So a bad byte in one column cannot
change how another is read.
"""

import codecs
from collections.abc import Sequence
from contextlib import suppress

from nami_cli.results.common import Notice

UNDECODED = "latin-1"
FALLBACK = "cp1252"
_LABEL_WIDTHS = (40, 80, 255, 256)
ASSUMED = Notice(
    "encoding_assumed",
    "Some text is not UTF-8, and was read as Windows-1252.",
    "If letters look wrong, set `encoding`.",
)


class Decoder:
    """Decodes a file's texts. `assumed` tells whether any of them needed the fallback.

    In a format with fields of a `fixed_width`, a text may be cut inside its last character.
    """

    def __init__(self, encoding: str | None = None, *, fixed_width: bool = False) -> None:
        self.encoding = encoding
        self.fixed_width = fixed_width
        self.assumed = False

    def decode(self, texts: Sequence[str], *, strict: bool = False) -> Sequence[str]:
        """Decode the texts of one column. With `strict`, a byte that means nothing raises."""
        if self.encoding is None and "".join(texts).isascii():
            return texts
        errors = "strict" if strict else "replace"
        try:
            raw = [text.encode(UNDECODED) for text in texts]
        except UnicodeEncodeError:  # Stata's long strings come decoded.
            return texts
        if self.encoding:
            return [_uncut(text, self.encoding, errors) for text in raw]
        if self.fixed_width and (whole := _as_cut_utf8(raw)):
            return whole
        return [self._either(text, errors) for text in raw]

    def decode_label(self, label: str) -> str:
        """Decode a label. One that fills its field is likelier cut than in another encoding."""
        if self.encoding is None and len(label) in _LABEL_WIDTHS:
            with suppress(UnicodeError):
                return _uncut(label.encode(UNDECODED), "utf-8")
        return self.decode([label])[0]

    def _either(self, text: bytes, errors: str) -> str:
        try:
            return text.decode()
        except UnicodeDecodeError:
            self.assumed = True
            return text.decode(FALLBACK, errors)


def _uncut(text: bytes, encoding: str, errors: str = "strict") -> str:
    """Decode a text without its last character, if that is not whole."""
    return codecs.getincrementaldecoder(encoding)(errors).decode(text)


def _as_cut_utf8(raw: Sequence[bytes]) -> list[str] | None:
    """Decode a text as UTF-8 that was cut within its last character, if it can be that.

    A last `é` of Windows-1252 looks like a cut too, so a whole character must show UTF-8.
    """
    try:
        texts = [_uncut(text, "utf-8") for text in raw]
    except UnicodeDecodeError:
        return None
    return None if "".join(texts).isascii() else texts

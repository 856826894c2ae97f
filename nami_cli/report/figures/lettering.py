"""The size and shape of a line of text. Both are kept, since figures repeat their labels."""

from functools import lru_cache

import numpy as np
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

# A font is part of the key here, so pass none that will be changed.
_KEPT = 2048


@lru_cache(_KEPT)
def extent(text: str, font: FontProperties) -> tuple[float, float, float]:
    """Return the width, height and descent of the text, in points."""
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)


@lru_cache(_KEPT)
def outline(text: str, font: FontProperties) -> Path:
    """Return the text's outline in points, measured from the start of its baseline."""
    vertices, codes = text_to_path.get_text_path(font, text)
    return Path(np.asarray(vertices) * (font.get_size_in_points() / text_to_path.FONT_SCALE), codes)

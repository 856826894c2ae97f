"""One name means one thing."""

import re
from collections import Counter
from pathlib import Path


def test_no_two_public_classes_share_a_name():
    sources = (Path(__file__).parents[1] / "nami_cli").rglob("*.py")
    text = "\n".join(path.read_text(encoding="utf-8") for path in sources)
    names = Counter(re.findall(r"^class ([A-Z]\w*)", text, flags=re.MULTILINE))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []

import json

import pytest

from tests.data.trials import frame, spec_of


@pytest.mark.parametrize(
    ("command", "output_format", "stream"),
    [
        ("fit", "table", "stdout"),
        ("fit", "json", "stdout"),
        ("fit", "markdown", "stdout"),
        ("fit", "csv", "stderr"),
        ("diagnose", "table", "stderr"),
        ("diagnose", "json", "stderr"),
    ],
)
def test_a_note_reaches_the_user_in_every_format(command, output_format, stream, nami, tmp_path):
    frame(x=[-9, *range(39)]).to_csv(tmp_path / "t.csv")
    spec = spec_of(data={"path": "t.csv", "missing": [-9]}, covariates=["x"], methods=["mi"])
    (tmp_path / "s.yaml").write_text(json.dumps(spec))
    run = nami(command, tmp_path / "s.yaml", "--format", output_format)
    assert "was removed from" in " ".join(getattr(run, stream).split())

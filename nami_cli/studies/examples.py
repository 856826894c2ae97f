"""The bundled examples, each a spec or a plan and its data."""

import re
from pathlib import Path

from nami_cli.errors import NamiError
from nami_cli.results.wording import quoted, suggestion
from nami_cli.runtime.files import write_file
from nami_cli.spec.load import read_keys
from nami_cli.spec.plan import is_plan

SCHEMA_FILE = "nami.schema.json"
_DATA_FILE = re.compile(rb"(?:\.\./)+sample_data/([\w.]+)")


def configs_folder() -> Path:
    """Inside the package when it comes from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    bundled = package / "bundled" / "configs"
    return bundled if bundled.is_dir() else package.parent / "configs"


def examples() -> dict[str, Path]:
    """The specs, and then the plans. A plan of a spec's name is only for a clone."""
    configs, found = configs_folder(), dict[str, Path]()
    for path in [*sorted(configs.glob("*.yaml")), *sorted(configs.glob("plans/*.yaml"))]:
        found.setdefault(path.stem, path)
    return found


def described(path: Path) -> tuple[str, str]:
    """An example's type of outcome, or `plan`, and its title."""
    keys = read_keys(path)
    return "plan" if is_plan(keys) else keys.given["outcome"]["type"], keys.given["title"]


def copy_example(name: str, folder: Path) -> Path:
    """Put the spec, its data and the schema side by side in `folder`; return the spec's path."""
    known, configs = examples(), configs_folder()
    if name not in known:
        raise NamiError(f"there is no example {quoted(name)}", suggestion(name, list(known)))
    text, target = known[name].read_bytes(), folder / f"{name}.yaml"
    sources = [known[name].parent / found[0].decode() for found in _DATA_FILE.finditer(text)]
    files = {folder / path.name: path.read_bytes() for path in [*sources, configs / SCHEMA_FILE]}
    files[target] = _DATA_FILE.sub(rb"\1", text)
    fresh = {path: content for path, content in files.items() if not _holds(path, content)}
    for path, content in fresh.items():
        write_file(path, content)
    return target


def _holds(path: Path, content: bytes) -> bool:
    """False where there is no file; any other file is in the way."""
    try:
        if path.read_bytes() == content:
            return True
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError:
        pass
    raise NamiError(
        f"{path} exists and differs from the example's, so nothing was copied",
        "move it, or name another folder",
    )

"""The bundled examples, each a spec and its data."""

from pathlib import Path

from nami_cli.errors import NamiError
from nami_cli.results.wording import quoted, suggestion
from nami_cli.runtime.files import write_file
from nami_cli.spec import load_spec
from nami_cli.spec.spec import Spec

SCHEMA_FILE = "nami.schema.json"
_DATA_FOLDER = "../sample_data/"


def configs_folder() -> Path:
    """Inside the package when it comes from a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    bundled = package / "bundled" / "configs"
    return bundled if bundled.is_dir() else package.parent / "configs"


def examples() -> dict[str, Spec]:
    return {path.stem: load_spec(path) for path in sorted(configs_folder().glob("*.yaml"))}


def copy_example(name: str, folder: Path) -> Path:
    """Put the spec, its data and the schema side by side in `folder`; return the spec's path."""
    known, configs = examples(), configs_folder()
    if name not in known:
        raise NamiError(f"there is no example {quoted(name)}", suggestion(name, list(known)))
    spec, target = known[name], folder / f"{name}.yaml"
    sources = [configs / file.path for file in (spec.data, spec.join) if file]
    files = {folder / path.name: path.read_bytes() for path in [*sources, configs / SCHEMA_FILE]}
    files[target] = (configs / target.name).read_bytes().replace(_DATA_FOLDER.encode(), b"")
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

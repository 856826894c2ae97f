"""The cases in tests/against_r, one YAML file for each R package, and how R runs them.

    python benchmarks/r_cases.py PACKAGE ...    # Records the version and the values anew.

A case has nami's `spec`, the `r` call that does the same to the data frame `d`, and the `values`
that this call gave under the file's `version`. A file's `setup` runs before each of its calls.
"""

import json
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "tests" / "against_r"
PACKAGES = sorted(path.stem for path in FOLDER.glob("*.yaml"))

_PROGRAM = """
suppressPackageStartupMessages(library({package}))
d <- read.csv(commandArgs(TRUE)[1], na.strings = "", stringsAsFactors = TRUE)
{setup}
used <- system.time(values <- {{
{call}
}})
cat(jsonlite::toJSON(digits = I(10), auto_unbox = TRUE, list(
  values = lapply(values, function(each) as.list(as.numeric(each))),
  seconds = used[["user.self"]] + used[["sys.self"]],
  version = paste(packageDescription("{package}")$Version, "on R", getRversion())
)))
"""


def recorded(package):
    return yaml.safe_load((FOLDER / f"{package}.yaml").read_text(encoding="utf-8"))


def spec_of(case):
    """With the path of its data, which the case gives from the project's root, in full."""
    return case["spec"] | {"data": str(ROOT / case["spec"]["data"])}


def run_in_r(package, name):
    """The call's `values`, its CPU `seconds` and the `version`. Needs the package and jsonlite."""
    file = recorded(package)
    case = file["cases"][name]
    program = _PROGRAM.format(package=package, setup=file.get("setup", ""), call=case["r"])
    command = ["Rscript", "-", spec_of(case)["data"]]
    done = subprocess.run(command, input=program, text=True, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout)


class Dumper(yaml.SafeDumper):
    """Writes R's code line by line, and repeats what cases share, so that each reads alone."""

    def ignore_aliases(self, data):
        return True

    def represent_str(self, data):
        return self.represent_scalar("tag:yaml.org,2002:str", data, "|" if "\n" in data else None)


Dumper.add_representer(str, Dumper.represent_str)


def record(package):
    file = recorded(package)
    for name, case in file["cases"].items():
        found = run_in_r(package, name)
        file["version"], case["values"] = found["version"], found["values"]
        print(f"{package} {name}: {found['seconds']:.1f} s", flush=True)
    text = yaml.dump(file, Dumper=Dumper, sort_keys=False, default_flow_style=None, width=100)
    (FOLDER / f"{package}.yaml").write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for package in sys.argv[1:]:
        record(package)

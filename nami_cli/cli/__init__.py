"""Arguments in, one call, exit code out. Heavy imports wait until a command runs."""

import os


def main() -> None:
    # Set before numpy loads, which saves starting threads that nami would not use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from nami_cli.cli.app import run

    run()

"""The command line. Each command imports what it needs when it runs, so `--help` is quick."""

import gc
import os


def main() -> None:
    # Set before numpy loads, which saves starting threads that nami would not use.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage, so collect rarely, and not at all on the way out.
    gc.set_threshold(200_000)
    from nami_cli.cli.app import run

    try:
        run()
    finally:
        gc.freeze()

"""The command line. Nothing here imports NumPy before a command runs."""

import gc
import sys

from raincast.cli.app import run
from raincast.cli.process import prepare_process


def main() -> None:
    prepare_process()
    code = run(sys.argv[1:])
    gc.freeze()  # Spares the interpreter a last, slow collection of Numba's objects.
    sys.exit(code)

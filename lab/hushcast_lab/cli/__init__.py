"""The `hushcast` command: one module a command, each with a function named `command`."""

import os

# Set before numpy loads: nothing here needs BLAS, and its idle threads slow every start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

"""A run works on several records at once, so a network must not take all cores for each."""

import os
import sys


def one_core_for_each_thread() -> None:
    """On one core, a network's sums are also the same in every run."""
    os.environ.update(OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")  # torch reads these when imported.
    if (torch := sys.modules.get("torch")) is not None:
        torch.set_num_threads(1)

"""The onboard process gives back the memory that it has done with."""

import mmap
import platform
import subprocess
import sys

import pytest

# Without help, glibc would hold on to the holes between the small arrays that are kept.
SCRIPT = """
import numpy as np
from firmware_py.runtime.heap import Heap

def megabytes():
    return int(open("/proc/self/statm").read().split()[1]) * {page} / 1e6

heap, before = Heap(), megabytes()
arrays = [np.ones(size) for _ in range(100) for size in (100_000, 10_000)]
del arrays[::2]
held = megabytes() - before
heap.tend(-600.0)
print(held, megabytes() - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other C libraries are left alone")
def test_the_holes_that_arrays_leave_go_back_to_the_system():
    script = SCRIPT.format(page=mmap.PAGESIZE)
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    held, left = map(float, printed.split())
    assert held > 60
    assert left < 20

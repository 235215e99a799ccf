import subprocess
import sys

import pytest

# In a process of its own, since one with other threads does not fork.
PROGRAM = """
import os, sys, time
import numpy as np
from trackkit.parallel import limited_to, ordered_map

def work(image):
    time.sleep(0.02 * (image.flat[0] % 5 == 0))  # Later frames overtake this one, and must leave it as it is.
    return image, os.getpid()

images = [np.full((3, 4), n, np.uint8) if n % 7 < 6 else np.full((3, 4), n + 0.5) for n in range(30)]
with limited_to(2):
    results, workers = zip(*ordered_map(work, images, fork=True))
np.testing.assert_array_equal(results, images)
assert [result.dtype for result in results] == [image.dtype for image in images]
assert sys.platform != "linux" or os.getpid() not in workers
"""


WITH_A_NATIVE_THREAD = """
import ctypes, os
from trackkit.parallel import limited_to, ordered_map

def has_forked():
    with limited_to(2):
        return os.getpid() not in list(ordered_map(lambda _: os.getpid(), range(4), fork=True))

import pandas
assert has_forked()
system = ctypes.CDLL(None)
system.pthread_create(ctypes.byref(ctypes.c_ulong()), None, system.pause, None)
assert not has_forked()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_thread_that_python_does_not_know_rules_out_forks():
    subprocess.run([sys.executable, "-W", "error::DeprecationWarning", "-c", WITH_A_NATIVE_THREAD], check=True)


def test_each_fork_gets_its_own_frame_whatever_its_type():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

SCRIPT = """
import logging, os, time, warnings, psutil
from fishdown.core.forks import in_forks
from fishdown.core.program import program
program.owns_process, program.spare_cores = {owned}, lambda: 2
here = os.getpid()
def job():
    time.sleep(0.2 if os.getpid() == here else 0.3)
    {fault}
    return os.getpid()
try:
    print(len(set(in_forks([job] * 3))) > 1)
except ZeroDivisionError:
    print("raised")
print(psutil.Process().children())
"""


@pytest.mark.parametrize(
    ("owned", "fault", "outcome", "said"),
    [
        (True, "pass", "True", 0),
        (False, "pass", "False", 0),
        (True, "os.getpid() == here or os.kill(os.getpid(), 9)", "False", 0),
        (True, "warnings.warn('odd')", "False", 1),
        (True, "logging.getLogger('a').warning('odd')", "False", 3),
        (True, "1 / 0", "raised", 0),
    ],
)
def test_copies_share_jobs_and_hand_back_those_that_go_wrong(owned, fault, outcome, said):
    script = SCRIPT.format(owned=owned, fault=fault)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == [outcome, "[]"]
    assert done.stderr.count("odd\n") == said

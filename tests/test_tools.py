import sys

import pytest

from fdigen import tools
from fdigen.errors import FdigenError


def test_a_child_that_hangs_is_stopped():
    with pytest.raises(FdigenError, match="did not finish"):
        tools.run([sys.executable, "-c", "import time; time.sleep(60)"], timeout=0.2)


def test_a_child_is_reaped_when_its_block_ends():
    with tools.child([sys.executable, "-c", "import time; time.sleep(60)"]) as process:
        assert process.poll() is None
    assert process.returncode is not None

import pytest

from fdigen.inputs.measurements import load
from fdigen.options.fit import DataOptions, StepTestOptions


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes, by default from a file whose name says nothing of its format."""

    def run(content, name="data", **options):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(path, DataOptions.read(options), StepTestOptions.read(options), None)

    return run

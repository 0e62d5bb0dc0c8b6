import pytest

from fdigen.jobs.backends import code
from fdigen.jobs.request import read_request


@pytest.fixture(scope="session")
def realised():
    """Designs a system and lowers it, with nothing written."""

    def realise(system, **options):
        request = read_request(system, options)
        return code.realise(request, code.design(request)).realisation

    return realise

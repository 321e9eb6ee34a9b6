import pytest

from tests.server import Governed
from tests.service.conftest import csv, rows  # noqa: F401


@pytest.fixture(
    scope="session", params=["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)]
)
def governed(request, tmp_path_factory):
    database = (
        {"database_url": request.getfixturevalue("postgres").new_database()}
        if request.param == "postgresql"
        else {}
    )
    with Governed(tmp_path_factory.mktemp("governed"), **database) as running:
        yield running

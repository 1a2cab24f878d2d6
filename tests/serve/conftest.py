import pytest
import soundfile

from kws_plugin.archive.build.indexing import add_recordings
from tests.support.calls import MODEL, RATE, spotted
from tests.support.server import essentials, serving
from tests.support.stores import new_database, postgres_url


@pytest.fixture(scope="session")
def expected(spoken):
    hits = essentials(spotted(spoken))
    assert [hit[0] for hit in hits] == ["password", "this conference"]
    return hits


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("server") / "kws.db", wyoming=0, audiosocket=0) as client:
        yield client


@pytest.fixture(scope="session")
def archive(spoken, tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    soundfile.write(folder / "call.wav", spoken, RATE)
    assert not add_recordings(folder / "calls.kws", [folder / "call.wav"], model=MODEL, nj=1).errors
    return folder / "calls.kws"


@pytest.fixture
def postgres():
    with new_database(postgres_url()) as url:
        yield url


@pytest.fixture(params=["sqlite", "postgres"])
def location(request):
    """Of an empty store, in each database."""
    return request.getfixturevalue("store" if request.param == "sqlite" else "postgres")

import ssl

import pytest
import trustme


@pytest.fixture
def impatient(monkeypatch):
    """A stall is 2 s, not 20."""
    monkeypatch.setattr("kws_plugin.audio.live.progress.STALL_SECONDS", 2.0)
    monkeypatch.setattr("kws_plugin.audio.live.following._SHORTEST_ATTEMPT", 2.0)
    monkeypatch.setattr("kws_plugin.audio.live.hls._SEGMENTS_OF_STALL", 1)


@pytest.fixture
def certificates(monkeypatch, tmp_path):
    """For a server: one that is trusted, and one that is not."""
    contexts, authorities = (
        [ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER) for _ in "ab"],
        [trustme.CA(), trustme.CA()],
    )
    for context, authority in zip(contexts, authorities, strict=True):
        authority.issue_cert("127.0.0.1", "localhost").configure_cert(context)
    authorities[0].cert_pem.write_to_path(tmp_path / "ours.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ours.pem"))
    return contexts

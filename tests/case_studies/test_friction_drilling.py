import hashlib
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import calib
from case_studies import friction_drilling


def test_the_stand_in_says_what_it_is(tmp_path):
    said = subprocess.run(
        [sys.executable, friction_drilling.__file__, "--out", tmp_path],
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    assert "synthetic stand-in" in said
    assert "as in the paper" in said
    assert calib.load(tmp_path).summary()["parameters"]["eta"]["mean"] == pytest.approx(0.78, abs=0.02)


def test_the_published_tables(reference_data):
    folder = reference_data / "friction_drilling"
    for name, digest in friction_drilling.SHA256.items():
        assert hashlib.sha256((folder / name).read_bytes()).hexdigest() == digest
    found = calib.calibrate(friction_drilling.study_of(folder)).summary()
    assert found["parameters"]["eta"]["mean"] == pytest.approx(0.756, abs=0.005)


def test_download_verifies_what_it_fetches(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "FEM.csv").write_bytes(b"synthetic")
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/"
        try:
            folder = friction_drilling.download(
                url, {"FEM.csv": hashlib.sha256(b"synthetic").hexdigest()}, tmp_path / "good"
            )
            assert (folder / "FEM.csv").read_bytes() == b"synthetic"
            with pytest.raises(calib.RunError, match="does not match"):
                friction_drilling.download(url, cache=tmp_path / "bad")
            assert not list((tmp_path / "bad").iterdir())
        finally:
            server.shutdown()

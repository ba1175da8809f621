"""Manifests and downloads, against a server of our own on loopback."""

import hashlib
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from nccsf import InputError
from nccsf.data import download
from nccsf.data.database import building, reading
from nccsf.data.dataset import load_dataset
from nccsf.data.manifest import DataFile, Manifest, load_manifest
from nccsf.resources import bundled_root

CONTENT = b"a,b\n1,x\n2,NA\n"
CHECKSUM = hashlib.sha256(CONTENT).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "silence":
            self.server.finished.wait()
            return
        self.send_response(fault if isinstance(fault, int) else 200)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write({"cut": CONTENT[:5], "wrong": CONTENT.upper()}.get(fault, CONTENT))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    monkeypatch.delenv("NCCSF_OFFLINE", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSE_SECONDS", 0)
    download._answers.cache_clear()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.faults, server.finished = 0, [], threading.Event()
        server.file = DataFile(
            table="t",
            path="set/t.csv",
            url=f"http://127.0.0.1:{server.server_port}/t.csv",
            sha256=CHECKSUM,
            rows=2,
            columns={"a": "INTEGER", "b": "VARCHAR"},
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.finished.set()
        server.shutdown()


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def test_a_file_is_downloaded_once(server, tmp_path):
    for _ in range(2):
        assert download.obtain(server.file, tmp_path, tmp_path) == (
            tmp_path / "set/t.csv",
            CHECKSUM,
        )
    assert server.requests == 1
    assert [path.read_bytes() for path in files(tmp_path)] == [CONTENT]


def test_passing_faults_are_retried(server, tmp_path):
    server.faults = [503, "cut"]
    assert download.obtain(server.file, tmp_path, tmp_path)[0].read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ([404], "HTTP 404.*save it as"),
        (["cut"] * 3, "attempt 3"),
        (["silence"] * 3, "Timeout"),
        (["wrong"], f"(?s){CHECKSUM}.*{hashlib.sha256(CONTENT.upper()).hexdigest()}"),
    ],
)
def test_a_failed_download_leaves_nothing(server, tmp_path, monkeypatch, faults, message):
    if "silence" in faults:
        monkeypatch.setattr(download, "TIMEOUT_SECONDS", 0.1)
    server.faults = list(faults)
    with pytest.raises(InputError, match=message):
        download.obtain(server.file, tmp_path, tmp_path)
    assert not files(tmp_path)


def test_a_users_copy_with_the_wrong_sum_is_reported_and_kept(server, tmp_path):
    (tmp_path / "set").mkdir()
    (tmp_path / "set/t.csv").write_bytes(b"other")
    with pytest.raises(InputError, match=f"(?s){CHECKSUM}.*{hashlib.sha256(b'other').hexdigest()}"):
        download.obtain(server.file, tmp_path, tmp_path)
    assert (tmp_path / "set/t.csv").read_bytes() == b"other"


def test_offline_makes_no_request(server, tmp_path, monkeypatch):
    monkeypatch.setenv("NCCSF_OFFLINE", "1")
    assert str(tmp_path / "set/t.csv") in download.why_unavailable(server.file, tmp_path)
    with pytest.raises(InputError, match="NCCSF_OFFLINE"):
        download.obtain(server.file, tmp_path, tmp_path)
    assert server.requests == 0


@pytest.mark.parametrize("fault", [None, 404, "silence"])
def test_availability_is_known_without_downloading(server, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(download, "PROBE_SECONDS", 0.2 if fault else 60)
    server.faults = [fault]
    assert (download.why_unavailable(server.file, tmp_path) is None) == (fault is None)
    assert not files(tmp_path)


def test_a_data_folder_that_takes_no_files_is_passed_over(server, tmp_path):
    (tmp_path / "closed").touch()
    path, _ = download.obtain(server.file, tmp_path / "closed", tmp_path / "spare")
    assert path == tmp_path / "spare/set/t.csv"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rows": 3}, "2 rows, but its manifest says 3"),
        ({"columns": {"c": "INTEGER"}}, "lacks columns.*c"),
        ({"columns": {"b": "INTEGER"}}, "manifest's types"),
    ],
)
def test_a_load_is_checked_and_a_failed_one_keeps_the_last(server, tmp_path, change, message):
    def load(file):
        words = dict.fromkeys(["title", "source", "version", "licence", "citation"], "")
        return load_dataset(Manifest(format=1, files=[file], **words), tmp_path, database, 1, 200)

    database = tmp_path / "db" / "t.duckdb"
    assert load(server.file) == {"set/t.csv": CHECKSUM}
    with pytest.raises(InputError, match=message):
        load(server.file.model_copy(update=change))
    assert list(database.parent.iterdir()) == [database]
    with reading(database) as connection:
        assert connection.execute("FROM t").fetchall() == [(1, "x"), (2, None)]


def test_readers_share_a_database_within_their_limits(tmp_path):
    database = tmp_path / "it's a db.duckdb"
    with building(database) as connection:
        connection.execute("CREATE TABLE t AS SELECT 7")
    other = "import sys; from nccsf.data.database import reading\n"
    other += "with reading(sys.argv[1]) as c: print(c.execute('FROM t').fetchall())"
    with reading(database, threads=1, memory_mb=100) as connection:
        assert subprocess.check_output([sys.executable, "-c", other, database]).strip() == b"[(7,)]"
        limits = "SELECT current_setting('threads'), current_setting('memory_limit')"
        assert connection.execute(limits).fetchall() == [(1, "95.3 MiB")]


def test_manifests_are_validated(tmp_path, monkeypatch):
    for path in (bundled_root() / "data_manifests").glob("*.yaml"):
        assert load_manifest(path.stem).citation
    with pytest.raises(InputError, match="Did you mean 'actg175'"):
        load_manifest("actg157")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data_manifests").mkdir()
    text = (bundled_root() / "data_manifests/rhc.yaml").read_text()
    for old, new, message in [
        ("sha256:", "sha265:", "'sha265'. Did you mean 'sha256'"),
        ("format: 1", "format: 2", "format"),
        ("path: rhc/", "path: ../", "below the data folder"),
    ]:
        (tmp_path / "data_manifests/own.yaml").write_text(text.replace(old, new))
        with pytest.raises(InputError, match=message):
            load_manifest("own")

"""`tariffgym data`, with two invented sources and a mirror on the loopback address."""

import hashlib
import json
import os
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from tariffgym.cli.app import main
from tariffgym.data.measured import File, Source, catalogue, download

COMMIT = "c" * 40
MILL = b"time,kW\n" + b"2020-01-01 00:00,1\n" * 5000
OFFICE = b"an office"
MILL_URL = f"/ann/sites/{COMMIT}/mill.csv"
OFFICE_URL = f"/ann/sites/{COMMIT}/raw%20data/B%C3%BCro%20%231.csv"


def invented(name, path, content):
    file = File("ann/sites", COMMIT, path, len(content), hashlib.sha256(content).hexdigest())
    return Source(name, f"The {name}", "Ann, Two sites", "CC0.", "UTC.", "UTC", {"load": "kW"}, (file,))


class Mirror(BaseHTTPRequestHandler):
    """Gives the files, after first going through the server's list of `faults`, one for each request."""

    def do_GET(self):
        self.server.asked.append(self.path)
        fault = self.server.faults.pop(0) if self.server.faults else None
        content = {MILL_URL: MILL, OFFICE_URL: OFFICE}.get(self.path)
        if content is None or isinstance(fault, int):
            self.send_error(fault or 404)
        elif fault != "hang up":
            self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write({"cut": content[: len(content) * 3 // 4], "wrong": content[::-1]}.get(fault, content))

    def log_message(self, *details):
        pass


@pytest.fixture(autouse=True)
def mirror(monkeypatch):
    server = HTTPServer(("127.0.0.1", 0), Mirror)
    server.asked = []
    server.faults = []
    thread = threading.Thread(target=server.serve_forever, args=(0.01,))
    thread.start()
    monkeypatch.setenv("TARIFFGYM_DATA_URL", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PAUSES_SECONDS", (0, 0))
    yield server
    server.shutdown()
    server.server_close()
    thread.join()


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    sources = {"mill": invented("mill", "mill.csv", MILL), "office": invented("office", "raw data/Büro #1.csv", OFFICE)}
    monkeypatch.setattr(catalogue, "SOURCES", sources)
    monkeypatch.setenv("TARIFFGYM_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def run(capsys):
    def command(line, code=0):
        with pytest.raises(SystemExit) as stopped:
            main(["data", *line.split()])
        out, err = capsys.readouterr()
        assert stopped.value.code == code, err
        return err if code else out

    return command


@pytest.fixture
def forbid_writing(monkeypatch):
    """Permissions do not bind the superuser, or a folder on Windows, so the refusal is imitated."""

    def refuse(*arguments, **options):
        raise PermissionError(13, "Permission denied")

    return lambda: monkeypatch.setattr(Path, "mkdir", refuse)


def contents(root):
    return {path.name: path.read_bytes() for path in root.rglob("*") if path.is_file()}


def test_get_credits_the_source_and_fetches_only_that(run, root):
    out = run("get mill")
    assert "CC0." in out and "Ann, Two sites" in out
    assert contents(root) == {"mill.csv": MILL}
    assert "mill: 1 ok" in run("verify mill")


def test_get_all_encodes_paths_and_fetches_nothing_twice(run, root, mirror):
    run("get --all")
    assert (root / "ann/sites/raw data/Büro #1.csv").read_bytes() == OFFICE
    assert "0 file(s) downloaded and 2 already there" in run("get mill office/load mill")
    assert mirror.asked == [MILL_URL, OFFICE_URL]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX permissions")
def test_a_download_is_as_readable_as_any_new_file(run, root):
    run("get mill")
    (root / "plain").touch()
    assert (root / "ann/sites/mill.csv").stat().st_mode == (root / "plain").stat().st_mode


@pytest.mark.parametrize("fault", ["cut", "hang up", "wrong", 503, 429])
def test_get_tries_again(run, root, mirror, fault):
    mirror.faults = [fault, fault]
    run("get mill")
    assert contents(root) == {"mill.csv": MILL}


@pytest.mark.parametrize(
    ("fault", "message", "tries"),
    [("cut", "was cut", 3), ("hang up", "stopped answering", 3), ("wrong", "SHA-256", 3), (404, "404 Not Found", 1)],
)
def test_a_failed_download_says_why_and_leaves_no_file(run, root, mirror, fault, message, tries):
    mirror.faults = [fault] * 5
    error = run("get mill", 2)
    assert message in error and MILL_URL in error
    assert "github.com/ann/sites" in error and "Ann, Two sites" in error and str(root / "ann/sites/mill.csv") in error
    assert len(mirror.asked) == tries
    assert contents(root) == {}


def test_a_file_that_has_left_its_first_address_comes_from_the_next(run, root, mirror):
    mill = catalogue.SOURCES["mill"]
    moved = replace(mill.files[0], commit="gone", also_at=(f"ann/sites/{COMMIT}",))
    catalogue.SOURCES["mill"] = replace(mill, files=(moved,))
    run("get mill")
    assert mirror.asked == ["/ann/sites/gone/mill.csv", MILL_URL] and contents(root) == {"mill.csv": MILL}


def test_a_changed_file_is_found_and_replaced_only_by_a_good_one(run, root, mirror):
    run("get --all")
    (root / "ann/sites/mill.csv").write_bytes(b"edited")
    error = run("verify", 2)
    assert "`tariffgym data get mill`" in error and "mill.csv" in error
    mirror.faults = ["cut"] * 3
    run("get mill", 2)
    assert contents(root)["mill.csv"] == b"edited"
    run("get mill")
    run("verify")


def test_list_and_verify_neither_download_nor_write(run, root, mirror):
    assert "`tariffgym data get mill office`" in run("verify", 2)
    assert "The office" in run("list") and "0/1" in run("list")
    details = run("list mill")
    assert "mill/load (kW)" in details and "CC0." in details and COMMIT in details
    assert json.loads(run("list --json"))["sources"]["mill"]["files"][0]["size"] == len(MILL)
    assert mirror.asked == []
    assert not root.exists()


def test_a_read_only_folder_serves_what_it_has_and_refuses_more(run, mirror, forbid_writing):
    run("get mill")
    forbid_writing()
    run("verify mill")
    run("get mill")
    error = run("get office", 2)
    assert "cannot be written" in error and "TARIFFGYM_DATA" in error
    assert mirror.asked == [MILL_URL]


def test_a_file_in_place_of_the_folder(run, root):
    root.touch()
    assert "cannot be written" in run("get mill", 2)


def test_mistakes_download_nothing(run, root, mirror, monkeypatch):
    assert "--all" in run("get", 2)
    assert "did you mean 'office'?" in run("get mill ofice", 2)
    monkeypatch.setenv("TARIFFGYM_DATA_URL", str(root))
    assert "http://" in run("get mill", 2)
    assert mirror.asked == []

"""Downloading a published file. Only `tariffgym data get` does it."""

import os
import time
from http import HTTPStatus
from pathlib import Path
from urllib.parse import quote

import pooch
import requests

from tariffgym.data.measured.catalogue import File, Source
from tariffgym.errors import InputError
from tariffgym.files import replacing

GITHUB = "https://raw.githubusercontent.com"
# The wait before each further try.
PAUSES_SECONDS = (1.0, 3.0)
TIMEOUT_SECONDS = 30.0
_PASSING_REFUSALS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


class DownloadError(InputError):
    """The server did not give the published file."""


class _FailedTryError(Exception):
    """One try failed. It is `lasting` if another would fail in the same way."""

    def __init__(self, reason: str, lasting: bool = False) -> None:
        super().__init__(reason)
        self.lasting = lasting


def addresses(file: File) -> list[str]:
    """The file's URLs at GitHub, or at the mirror in `TARIFFGYM_DATA_URL`."""
    server = os.environ.get("TARIFFGYM_DATA_URL") or GITHUB
    if not server.lower().startswith(("http://", "https://")):
        raise InputError(
            f"TARIFFGYM_DATA_URL is {server!r}, which does not begin with http:// or https://; "
            "to use a folder that already holds the files, name it in TARIFFGYM_DATA"
        )
    places = f"{file.repository}/{file.commit}", *file.also_at
    return [f"{server.rstrip('/')}/{place}/{quote(file.path)}" for place in places]


def download(source: Source, file: File, root: Path) -> None:
    """Put the file into the data folder `root`. What was there is replaced only by a whole file with the right hash."""
    failures = []
    for url in addresses(file):
        try:
            with replacing(root / file.location) as scratch:
                _fetch_with_retries(url, file, scratch)
            return
        except DownloadError as failure:
            failures.append(str(failure))
        except InputError as error:
            raise InputError(f"{error}; name a folder that you can write to in TARIFFGYM_DATA") from error
    advice = (
        "Try again later, or name another server in TARIFFGYM_DATA_URL.",
        f"Or fetch {file.path} from https://github.com/{file.repository}, and save it as {root / file.location}",
        f"The data's publisher: {source.citation}",
    )
    raise DownloadError("\n".join([*failures, *advice]))


def _fetch_with_retries(url: str, file: File, scratch: Path) -> None:
    for tries, pause in enumerate((*PAUSES_SECONDS, None), start=1):
        try:
            _fetch(url, file, scratch)
            return
        except _FailedTryError as failure:
            if failure.lasting or pause is None:
                effort = f" (tried {tries} times)" if tries > 1 else ""
                raise DownloadError(f"{url}: {failure}{effort}") from failure
            time.sleep(pause)


def _fetch(url: str, file: File, scratch: Path) -> None:
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS, chunk_size=65_536)
    try:
        downloader(url, scratch, None)
    except requests.RequestException as error:
        raise _explained(error) from error
    size = scratch.stat().st_size
    digest = pooch.file_hash(str(scratch))
    if digest != file.sha256:
        raise _FailedTryError(
            f"the server sent {size:,} bytes with the SHA-256 hash {digest}, "
            f"but the published file has {file.size:,} bytes and {file.sha256}"
        )


def _explained(error: requests.RequestException) -> _FailedTryError:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        lasting = status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _PASSING_REFUSALS
        return _FailedTryError(f"the server answered {status} {error.response.reason}", lasting)
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return _FailedTryError("the connection was cut before the end of the file")
    if isinstance(error, requests.exceptions.SSLError):
        return _FailedTryError(f"no secure connection could be made: {error}")
    if isinstance(error, requests.ConnectionError | requests.Timeout):
        return _FailedTryError("the server could not be reached, or stopped answering")
    return _FailedTryError(str(error), lasting=True)

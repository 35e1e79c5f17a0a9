"""Where the nodes are, how a client proves itself to them, and which one a call tries next."""

import logging
import os
import re
import ssl
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from urllib.parse import urlsplit

from .errors import SettingsError, UnavailableError

LOG = logging.getLogger("seatkeeper")
FilePath = str | os.PathLike[str]

CONNECT_WITHIN = 1.0
# A node answers within five seconds, if only to say that it cannot.
ANSWER_WITHIN = 5.5
# After this no further node is tried. It leaves room for one try beyond a node that hangs.
TRY_FOR = 6.0
UNAVAILABLE = (502, 503, 504)


class Nodes:
    """It holds no connection and no lock, so it can be shared by threads and across a fork."""

    def __init__(
        self, endpoints: Sequence[str] | str, token: str | None, token_file: FilePath | None, ca_file: FilePath | None
    ) -> None:
        listed = endpoints.split(",") if isinstance(endpoints, str) else endpoints
        if not isinstance(listed, Sequence) or not listed:
            raise SettingsError('Give the addresses of the nodes as endpoints, such as ["127.0.0.1:7100"].')
        if token is not None and token_file is not None:
            raise SettingsError("Give only one of a token and a token file.")
        if token is not None and not _is_token(token):
            raise SettingsError("The token must be visible ASCII, and not empty. Leave it out if the nodes have none.")
        self.urls = [_url(endpoint, "http" if ca_file is None else "https") for endpoint in listed]
        self.tls = _tls(ca_file) if any(url.startswith("https:") for url in self.urls) else None
        if ca_file is not None and self.tls is None:
            raise SettingsError("A CA file is given, and every endpoint is http. Use https, or leave the file out.")
        self.preferred = 0
        self._token_file = token_file
        self._token = token if token_file is None else _read_token(token_file)
        self._token_read_at = time.monotonic()

    def headers(self) -> dict[str, str]:
        if self._token_file is not None and time.monotonic() - self._token_read_at >= 1:
            self._token_read_at = time.monotonic()
            try:
                self._token = _read_token(self._token_file)
            except SettingsError as error:
                LOG.warning("The last token stays in use. %s", error)
        return {} if self._token is None else {"Authorization": f"Bearer {self._token}"}


class Tries:
    """One call's way from node to node."""

    def __init__(self, nodes: Nodes, is_repeatable: bool) -> None:
        self._nodes = nodes
        self._is_repeatable = is_repeatable
        self._at = nodes.preferred
        self._give_up_at = time.monotonic() + TRY_FOR
        self._troubles: list[str] = []

    def __iter__(self) -> Iterator[str]:
        # There is one more try than there are nodes, since a kept connection may have been closed meanwhile.
        while len(self._troubles) <= len(self._nodes.urls) and time.monotonic() < self._give_up_at:
            yield self._nodes.urls[self._at]

    def failed(self, trouble: str, *, was_sent: bool) -> None:
        self._troubles.append(f"{self._nodes.urls[self._at]} {trouble}")
        following = (self._at + 1) % len(self._nodes.urls)
        if self._nodes.preferred == self._at:
            self._nodes.preferred = following
        self._at = following
        if was_sent and not self._is_repeatable:
            raise self.error()

    def error(self) -> UnavailableError:
        troubles = "; ".join(dict.fromkeys(self._troubles))
        return UnavailableError("unavailable", f"No node of Seatkeeper could answer: {troubles}")


def _url(endpoint: object, scheme: str) -> str:
    text = str(endpoint).strip()
    # The text is not echoed in this case, since it may hold a password.
    if "@" in text:
        raise SettingsError("An endpoint must have no user or password. Give the token as a setting of its own.")
    wrong = SettingsError(f"The endpoint {text!r} must be host:port, or an http or https URL.")
    try:
        url = urlsplit(text if "://" in text else f"{scheme}://{text}")
        has_port = url.port is not None
    except ValueError:
        raise wrong from None
    if url.scheme not in ("http", "https") or not url.hostname or url.query or not (has_port or "://" in text):
        raise wrong
    return url.geturl().rstrip("/")


def _tls(ca_file: FilePath | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise SettingsError(f"The CA file {ca_file} must hold PEM certificates: {error}") from error


def _is_token(token: object) -> bool:
    return isinstance(token, str) and re.fullmatch(r"[!-~]+", token) is not None


def _read_token(path: FilePath) -> str:
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise SettingsError(f"The token file cannot be read: {error}") from error
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = data.decode(encoding, errors="replace").split()
    if not lines or not _is_token(lines[0]):
        raise SettingsError(f"The token file {path} must have a token on its first line.")
    return lines[0]

"""Failures. A login that is refused at its limit is no failure, but a `Refused`."""


class SeatkeeperError(Exception):
    """A call failed. `code` is that of the HTTP API's error, such as `policy_unknown`."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(code, detail)
        self.code = code
        self.detail = detail

    def __str__(self) -> str:
        return self.detail


class UnavailableError(SeatkeeperError):
    """No node with a quorum answered in time. A write may or may not have happened."""


class SettingsError(ValueError):
    """A setting is wrong. The message says how to cure it."""

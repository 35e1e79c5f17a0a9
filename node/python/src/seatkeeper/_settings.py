"""The settings that both adapters have."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from ._nodes import FilePath
from .async_client import AsyncClient
from .client import Client
from .errors import SettingsError
from .model import Limit, Login, OnLimit

WhenUnavailable = Literal["fail", "last_known"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    endpoints: Sequence[str] | str = ()
    token: str | None = field(default=None, repr=False)
    token_file: FilePath | None = None
    ca_file: FilePath | None = None
    max_sessions: Limit | None = None
    on_limit: OnLimit | None = None
    when_unavailable: WhenUnavailable = "fail"
    logout_paths: Sequence[str] = ("/logout",)
    enabled: bool = True

    def __post_init__(self) -> None:
        is_count = type(self.max_sessions) is int and self.max_sessions >= 1
        if not is_count and self.max_sessions not in (None, "unlimited"):
            raise SettingsError(f'max_sessions must be a number from 1, or "unlimited", and is {self.max_sessions!r}.')
        if self.on_limit is not None and self.on_limit not in get_args(OnLimit):
            raise SettingsError(f"on_limit must be one of {', '.join(get_args(OnLimit))}, and is {self.on_limit!r}.")
        if self.when_unavailable not in get_args(WhenUnavailable):
            raise SettingsError(f'when_unavailable must be "fail" or "last_known", and is {self.when_unavailable!r}.')
        if not isinstance(self.logout_paths, list | tuple):
            raise SettingsError('logout_paths must be a list, such as ["/logout"].')
        # A string from the environment, such as "False", would count as true.
        if not isinstance(self.enabled, bool):
            raise SettingsError(f"enabled must be True or False, and is {self.enabled!r}.")

    @property
    def last_known(self) -> bool:
        return self.when_unavailable == "last_known"

    def client(self) -> Client:
        return Client(self.endpoints, token=self.token, token_file=self.token_file, ca_file=self.ca_file)

    def async_client(self) -> AsyncClient:
        return AsyncClient(self.endpoints, token=self.token, token_file=self.token_file, ca_file=self.ca_file)

    def is_logout_path(self, path: str) -> bool:
        return any(path.rstrip("/") == listed.rstrip("/") for listed in self.logout_paths)

    def limit(self, login: Login) -> None:
        """Sets the limit and the action, each unless the login has its own or names a policy."""
        if login.policy is None:
            login.max_sessions = self.max_sessions if login.max_sessions is None else login.max_sessions
            login.on_limit = login.on_limit or self.on_limit

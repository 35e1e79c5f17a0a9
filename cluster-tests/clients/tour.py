"""Logs in, is refused, and checks, through the generated client. It prints what it saw."""

import json
import sys

from openapi_client import (
    ApiClient,
    ApiException,
    CheckRequest,
    Configuration,
    Limit,
    LoginRequest,
    OnLimit,
    SessionsApi,
)

sessions = SessionsApi(ApiClient(Configuration(host=sys.argv[1], access_token=sys.argv[2])))


def login(session_id: str) -> LoginRequest:
    return LoginRequest(principal="python", session_id=session_id, max_sessions=Limit(1), on_limit=OnLimit.REJECT)


print("admitted", sessions.admit(login("python-1")).session.principal)
try:
    sessions.admit(login("python-2"))
except ApiException as refusal:
    print("refused", refusal.status, json.loads(refusal.body)["code"])
print("checked", sessions.check(CheckRequest(session_id="python-1")).session.principal)

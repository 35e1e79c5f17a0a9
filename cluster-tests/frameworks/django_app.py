"""An ordinary Django app. LIMIT is `package`, `table` or `none`, and the table is what teams write without the package."""

import os

import django
from django.conf import settings

LIMIT = os.environ["LIMIT"]
SQLITE = {"ENGINE": "django.db.backends.sqlite3", "NAME": os.environ["SQLITE"], "OPTIONS": {"timeout": 30}}
POSTGRES = {"ENGINE": "django.db.backends.postgresql", "NAME": "postgres", "CONN_MAX_AGE": None}
settings.configure(
    SECRET_KEY="secret",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    DATABASES={"default": POSTGRES if "PGPORT" in os.environ else SQLITE},
    PASSWORD_HASHERS=["django.contrib.auth.hashers.MD5PasswordHasher"],
    INSTALLED_APPS=["django.contrib.auth", "django.contrib.contenttypes", "django.contrib.sessions"],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
    ],
    SEATKEEPER={"ENDPOINTS": os.environ["ENDPOINTS"], "MAX_SESSIONS": 3, "ON_LIMIT": "reject"},
)
if LIMIT == "package":
    settings.INSTALLED_APPS.append("seatkeeper.django")
    settings.MIDDLEWARE.append("seatkeeper.django.SeatMiddleware")
django.setup()

from django.contrib import auth  # noqa: E402
from django.core.asgi import get_asgi_application  # noqa: E402
from django.core.management import call_command  # noqa: E402
from django.core.wsgi import get_wsgi_application  # noqa: E402
from django.db import connection  # noqa: E402
from django.http import HttpResponse  # noqa: E402
from django.urls import path  # noqa: E402


def query(sql, *parameters):
    with connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchone()


def login(request):
    user, _ = auth.get_user_model().objects.get_or_create(username=request.GET["name"])
    if LIMIT == "table" and query("SELECT count(*) FROM seats WHERE name = %s", user.username)[0] >= 3:
        return HttpResponse(status=403)
    auth.login(request, user)
    if LIMIT == "table":
        query("INSERT INTO seats VALUES (%s, %s) RETURNING 1", request.session.session_key, user.username)
    return HttpResponse()


def me(request):
    has_seat = LIMIT != "table" or query("SELECT 1 FROM seats WHERE id = %s", request.session.session_key)
    return (
        HttpResponse(request.user.username) if has_seat and request.user.is_authenticated else HttpResponse(status=401)
    )


def logout(request):
    auth.logout(request)
    return HttpResponse()


def password(request):
    request.user.set_password("new")
    request.user.save()
    auth.update_session_auth_hash(request, request.user)
    return HttpResponse()


urlpatterns = [path(view.__name__, view) for view in [login, me, logout, password]]
wsgi, asgi = get_wsgi_application(), get_asgi_application()

if __name__ == "__main__":
    call_command("migrate", verbosity=0)
elif LIMIT == "package":
    from seatkeeper.django import get_client

    # With --preload, this leaves the workers a connection that was opened before their fork.
    get_client().sessions("nobody")

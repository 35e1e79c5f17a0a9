"""Checks each request's seat."""

from collections.abc import Callable
from typing import Any

from django.apps import apps
from django.core.exceptions import ImproperlyConfigured
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.template import TemplateDoesNotExist, loader
from django.urls import Resolver404, resolve
from django.utils.deprecation import MiddlewareMixin

from .._nodes import LOG
from .._seats import REFUSED_TEXT, UNAVAILABLE_TEXT
from ..errors import UnavailableError
from . import seats
from .checks import check_middleware
from .conf import Config, get_config
from .marker import Visit, current_request

TEXT = "text/plain; charset=utf-8"


class SeatMiddleware(MiddlewareMixin):
    """Signs out a user whose seat has ended, and answers a refused login with 403 and an outage with 503."""

    def __init__(self, get_response: Callable[[HttpRequest], Any]) -> None:
        super().__init__(get_response)
        if not apps.is_installed("seatkeeper.django"):
            raise ImproperlyConfigured('No login would take a seat. Add "seatkeeper.django" to INSTALLED_APPS.')
        get_config()
        for problem in check_middleware():
            raise ImproperlyConfigured(f"{problem.msg} {problem.hint}")

    def process_request(self, request: HttpRequest) -> HttpResponse | None:
        config = get_config()
        if config is None:
            return None
        current_request.set(request)
        was_accessed = request.session.accessed
        try:
            seats.enforce(config, request)
        except UnavailableError as error:
            Visit.of(request).is_outage = True
            if not _is_logout(config, request):
                return _unavailable(error)
        # Reading the session would add "Vary: Cookie" to pages that do not depend on it.
        request.session.accessed = was_accessed or request.session.modified
        return None

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, UnavailableError):
            return _unavailable(error)
        if not isinstance(error, seats.SeatRefused):
            return None
        try:
            page = loader.get_template("seatkeeper/refused.html")
        except TemplateDoesNotExist:
            return HttpResponse(REFUSED_TEXT, status=403, content_type=TEXT)
        return HttpResponse(page.render({"refusal": error.refusal}, request), status=403)

    def process_response(self, request: HttpRequest, response: HttpResponseBase) -> HttpResponseBase:
        config = get_config()
        if config is None:
            return response
        current_request.set(None)
        was_accessed = request.session.accessed
        # Django saves no session with a server error.
        seats.settle(config, request, is_saved=response.status_code < 500)
        request.session.accessed = was_accessed or request.session.modified
        # Django gives `process_exception` only the errors of views, and other middleware can log a user in too.
        if response.status_code == 500 and Visit.of(request).is_outage:
            return _unavailable(UnavailableError("unavailable", "A login in middleware could not be given a seat."))
        return response


def _is_logout(config: Config, request: HttpRequest) -> bool:
    """A logout needs no check, and so works in an outage."""
    from django.contrib.auth.views import LogoutView

    try:
        match = resolve(request.path_info, getattr(request, "urlconf", None))
    except Resolver404:
        return False
    is_standard = issubclass(getattr(match.func, "view_class", object), LogoutView) or match.view_name == "admin:logout"
    return is_standard or config.settings.is_logout_path(request.path_info)


def _unavailable(error: UnavailableError) -> HttpResponse:
    LOG.warning("%s", error)
    return HttpResponse(UNAVAILABLE_TEXT, status=503, content_type=TEXT, headers={"Retry-After": "1"})

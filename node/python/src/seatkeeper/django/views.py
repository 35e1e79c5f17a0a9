"""The page on which users see their sessions and end them."""

from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_protect
from django.views.decorators.http import require_http_methods

from ..model import handle_of
from .conf import get_config
from .marker import Marker


@never_cache
@csrf_protect
@login_required
@require_http_methods(["GET", "HEAD", "POST"])
def devices(request: HttpRequest) -> HttpResponse:
    """A POST with `handle` ends that session, and one with `others` all but this one."""
    config, marker = get_config(), Marker.of(request)
    if config is None or marker is None:
        return render(request, "seatkeeper/devices.html", {"sessions": []})
    own_handle = handle_of(marker.id)
    if request.method != "POST":
        context = {"sessions": config.client.sessions(marker.principal), "own_handle": own_handle}
        return render(request, "seatkeeper/devices.html", context)
    if "others" in request.POST:
        config.client.revoke_all(marker.principal, except_handle=own_handle)
    else:
        config.client.revoke(marker.principal, request.POST.get("handle", ""))
    return HttpResponseRedirect(request.get_full_path())

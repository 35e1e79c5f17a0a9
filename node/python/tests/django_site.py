"""Ordinary views. Only the last two lines name Seatkeeper."""

from django.contrib import admin, auth
from django.contrib.auth import views
from django.http import HttpResponse
from django.urls import include, path

from seatkeeper.django import why_ended


def me(request):
    return HttpResponse(request.user.get_username() or "anonymous")


async def async_login(request):
    await auth.alogin(request, await auth.aauthenticate(username=request.POST["username"], password="password"))
    return HttpResponse("in")


async def async_me(request):
    return HttpResponse((await request.auser()).get_username() or "anonymous")


def remember_me(request):
    auth.login(request, auth.authenticate(username="alice", password="password"))
    request.session.set_expiry(600)
    return HttpResponse(status=int(request.GET["status"]))


def flush(request):
    request.session.flush()
    return HttpResponse()


def cart(request):
    return HttpResponse(request.session.setdefault("cart", request.GET.get("item")))


urlpatterns = [
    path("me", me),
    path("public", lambda request: HttpResponse("public")),
    path("async-login", async_login),
    path("async-me", async_me),
    path("remember-me", remember_me),
    path("flush", flush),
    path("cart", cart),
    path("login", views.LoginView.as_view(template_name="admin/login.html")),
    path("sign-out", views.LogoutView.as_view()),
    path("password", views.PasswordChangeView.as_view(success_url="/me")),
    path("admin/", admin.site.urls),
    path("why", lambda request: HttpResponse(why_ended(request))),
    path("devices/", include("seatkeeper.django.urls")),
]

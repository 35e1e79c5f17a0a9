"""Include this for the page of a user's devices."""

from django.urls import path

from . import views

app_name = "seatkeeper"
urlpatterns = [path("", views.devices, name="devices")]

"""Connects to Django's signals."""

from django.apps import AppConfig, apps
from django.contrib.auth import get_user_model
from django.contrib.auth.signals import user_logged_in, user_logged_out
from django.core import checks
from django.core.signals import setting_changed
from django.db.models.signals import post_save

from .._nodes import LOG
from . import conf, passwords, seats
from .checks import check_middleware, check_settings


class SeatkeeperConfig(AppConfig):
    name = "seatkeeper.django"
    label = "seatkeeper"

    def ready(self) -> None:
        checks.register(check_settings)
        checks.register(check_middleware)
        setting_changed.connect(conf.forget_config)
        user_logged_in.connect(seats.on_login)
        user_logged_out.connect(seats.on_logout)
        # A proxy of the user model sends the signal under its own name.
        for model in apps.get_models():
            if issubclass(model, get_user_model()):
                post_save.connect(passwords.on_user_saved, sender=model)
        # A server such as gunicorn runs no system checks, and a missing middleware cannot complain itself.
        for problem in check_middleware():
            LOG.error("%s %s", problem.msg, problem.hint)

"""A program that calls the REST API."""

import re

from django.test import Client
from django.urls import reverse


class Script:
    """With a token that a member made on its page, and no cookie."""

    def __init__(self, member, portfolio, scope="read"):
        page = member.post(
            reverse("token_new", args=[portfolio.pk]), {"name": "bot", "scope": scope}, follow=True
        )
        self.token = re.search(r"arqueo_[\w-]{43}", page.text)[0]
        self.client = Client(enforce_csrf_checks=True, headers={"Authorization": f"Bearer {self.token}"})

    def get(self, path, **query):
        return self.client.get(f"/api/v1/{path}", query)

    def post(self, path, body=None, key="one"):
        headers = {"Idempotency-Key": key} if key else {}
        return self.client.post(f"/api/v1/{path}", body, "application/json", headers=headers)

    def all(self, path, **query):
        page = self.get(path, **query).json()
        return page["items"] + (self.all(path, **query | {"cursor": page["next"]}) if page["next"] else [])


def outcome(response):
    return response.status_code, response.json().get("code") or response.json()["state"]

"""Following every link and pressing every button, each as if it were the only request."""

from collections import Counter
from html.parser import HTMLParser
from urllib.parse import urlencode, urljoin, urlsplit

from django.db import transaction
from django.test import Client
from django.urls import Resolver404, resolve, reverse

PAGES_OF_A_KIND = 4


class Controls(HTMLParser):
    """Each is a method, an address, and the form's hidden values with the button's own."""

    def __init__(self, page):
        super().__init__()
        self.found, self._form, self._hidden = [], None, {}
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        values = {name: value or "" for name, value in attributes}
        if tag == "a" and "href" in values:
            self.found.append(("GET", values["href"], {}))
        elif tag == "form":
            self._form, self._hidden = values, {}
        elif tag == "input" and values.get("type") == "hidden":
            self._hidden[values.get("name")] = values.get("value", "")
        elif tag == "button" and self._form and values.get("type") != "button" and "disabled" not in values:
            own = {values["name"]: values.get("value", "")} if "name" in values else {}
            action = values.get("formaction", self._form.get("action", ""))
            self.found.append((self._form.get("method", "get").upper(), action, self._hidden | own))

    def handle_endtag(self, tag):
        if tag == "form":
            self._form = None


def visit(client, method, url, values):
    visitor = Client()
    visitor.cookies.load({name: cookie.value for name, cookie in client.cookies.items()})
    with transaction.atomic():
        body = urlencode(values) if method == "POST" else ""
        response = visitor.generic(method, url, body, "application/x-www-form-urlencoded")
        b"".join(response)
        transaction.set_rollback(True)
    return response


def is_refusal(response):
    return response.status_code == 403 or response.get("Location", "").startswith(reverse("admin:login"))


def is_page(response):
    return not response.streaming and "html" in response.get("Content-Type", "") and bool(response.content)


def crawl(client, starts):
    """Gives each request's method, address, route and response, and the route that offered it."""
    todo, seen, kinds = [("GET", url, {}, None) for url in starts], set(), Counter()
    while todo:
        method, url, values, offered_on = todo.pop()
        parts = urlsplit(url)
        try:
            name = resolve(parts.path).view_name
        except Resolver404:
            continue
        kind, key = (method, name, *sorted(values)), (method, url, *sorted(values), bool(offered_on))
        if parts.netloc or key in seen or kinds[kind] >= (PAGES_OF_A_KIND if method == "GET" else 1):
            continue
        seen.add(key)
        response = visit(client, method, url, values)
        yield method, url, name, response, offered_on
        if is_refusal(response):
            continue
        kinds[kind] += 1
        if (target := response.get("Location")) and offered_on:
            todo.append(("GET", urljoin(url, target), {}, f"{offered_on} → {name}"))
        elif is_page(response):
            todo += [(how, urljoin(url, to), sent, name) for how, to, sent in Controls(response.text).found]
    assert len(kinds) > 35

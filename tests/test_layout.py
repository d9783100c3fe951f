"""Every subject is arranged in the same way, so that a newcomer can guess where things are."""

import ast
from importlib import import_module
from inspect import getmembers, isclass

from django.forms import BaseForm
from django.urls import URLResolver

from portfolio import urls
from tests.support.installation import ROOT


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def subjects_with(pattern):
    return {module_name(path.parent) for path in ROOT.glob(f"portfolio/*/*/{pattern}")}


def included_modules(patterns):
    for pattern in patterns:
        assert isinstance(pattern, URLResolver), f"{pattern} belongs in its subject's urls.py"
        if isinstance(pattern.urlconf_name, list):
            yield from included_modules(pattern.urlconf_name)
        else:
            yield pattern.urlconf_name


def test_every_subject_with_views_has_routes_and_the_root_only_includes_them():
    with_views = subjects_with("views*")
    included = [module.__package__ for module in included_modules(urls.urlpatterns)]

    assert sorted(included) == sorted(subjects_with("urls.py")) == sorted(with_views)


def test_a_route_leads_to_a_view_of_its_own_subject():
    strays = [
        route.lookup_str
        for module in included_modules(urls.urlpatterns)
        for route in module.urlpatterns
        if not isinstance(route, URLResolver)
        and not route.lookup_str.startswith((f"{module.__package__}.views.", "allauth."))
    ]

    assert strays == []


def test_no_form_is_defined_among_the_views():
    paths = [*ROOT.glob("portfolio/**/views.py"), *ROOT.glob("portfolio/**/views/*.py")]
    misplaced = [
        f"{name}.{form_name}"
        for name in map(module_name, paths)
        for form_name, form in getmembers(import_module(name), isclass)
        if issubclass(form, BaseForm) and form.__module__ == name
    ]

    assert paths
    assert misplaced == []


def test_every_package_says_what_it_is_for():
    paths = [
        path for top in ("config", "exchanges", "portfolio") for path in ROOT.glob(f"{top}/**/__init__.py")
    ]
    silent = [
        module_name(path.parent) for path in paths if not ast.get_docstring(ast.parse(path.read_text()))
    ]

    assert paths
    assert silent == []

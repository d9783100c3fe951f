from django import template

from portfolio.dashboard.inbox.summary import inbox_count

register = template.Library()
register.filter(inbox_count)

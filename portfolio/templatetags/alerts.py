from django import template

from portfolio.alerts.raising import unread_count

register = template.Library()
register.filter("unread_alerts", unread_count)

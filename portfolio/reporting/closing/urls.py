from django.urls import path

from portfolio.reporting.closing.views import categories, months

urlpatterns = [
    path("closing/", months.closing_page, name="closing"),
    path("closing/reopen/", months.reopen, name="closing_reopen"),
    path("categories/", categories.category_list, name="categories"),
    path("categories/set/", categories.set_categories, name="categories_set"),
    path("account-codes/", categories.account_codes, name="account_codes"),
]

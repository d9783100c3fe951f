from django.urls import path

from portfolio.books.imports import mapping_views, views

urlpatterns = [
    path("imports/", views.upload, name="imports"),
    path("imports/<id:import_id>/", views.import_page, name="import"),
    path("imports/<id:import_id>/columns/", mapping_views.map_columns, name="import_columns"),
    path("imports/uploads/<id:upload_id>/", views.upload_page, name="upload"),
    path("imports/mappings/<id:mapping_id>/", mapping_views.change_mapping, name="column_mapping"),
]

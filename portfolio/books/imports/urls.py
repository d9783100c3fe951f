from django.urls import path

from portfolio.books.imports.views import files, mappings

urlpatterns = [
    path("imports/", files.upload, name="imports"),
    path("imports/<id:import_id>/", files.import_page, name="import"),
    path("imports/<id:import_id>/columns/", mappings.map_columns, name="import_columns"),
    path("imports/uploads/<id:upload_id>/", files.upload_page, name="upload"),
    path("imports/mappings/<id:mapping_id>/", mappings.change_mapping, name="column_mapping"),
]

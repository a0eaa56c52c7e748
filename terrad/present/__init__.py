"""What is shown to people: printed findings, figures, the report and QGIS styles."""

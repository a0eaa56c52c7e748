"""``report.html``: one file that holds all it shows."""

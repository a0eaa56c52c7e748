"""Tables as people save them, read by pandas. ``docs/tables.md`` lists the forms."""

"""Each option, declared once. Only the standard library is imported here."""

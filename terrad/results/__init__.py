"""What the public functions return: plain data, which pickles."""

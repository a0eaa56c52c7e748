"""The command line, which is built from the options of each command."""

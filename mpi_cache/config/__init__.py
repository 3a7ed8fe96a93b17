"""The typed config, and how it is read from a file and the command line."""

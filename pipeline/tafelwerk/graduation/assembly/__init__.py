"""One table from its pieces: closure, selection and margin."""

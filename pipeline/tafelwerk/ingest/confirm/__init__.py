"""Whether a file's rows are what its headers say. The typed values of the whole file are the evidence."""

"""Which column means what: the vocabulary, the mapping, and the draft of a study."""

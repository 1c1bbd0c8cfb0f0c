"""One run of one study: what it starts from, its checks, and how its results become a version."""

"""Policy extracts or per-age counts in, versioned life tables out."""

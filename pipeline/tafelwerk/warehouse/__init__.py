"""Dataset schemas, versions, manifests, the DuckDB catalog and exports."""

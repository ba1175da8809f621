"""Raw data: manifests, downloads, users' files and DuckDB."""

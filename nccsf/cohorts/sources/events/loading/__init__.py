"""From a source's own tables to the canonical ones."""

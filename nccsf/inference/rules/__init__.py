"""From effects to decisions: policy trees, treatment rules, importance and validation."""

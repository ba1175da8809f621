"""The data-generating mechanisms, each with its exact true effects."""

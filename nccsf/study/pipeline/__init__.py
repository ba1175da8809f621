"""Planning a study's jobs, and running them."""

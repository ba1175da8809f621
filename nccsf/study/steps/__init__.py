"""The steps that the workflow's rules call, each named as its rule is."""

"""What must be estimated before an effect can be: censoring, survival, propensity, bridges."""

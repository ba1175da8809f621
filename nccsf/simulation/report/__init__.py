"""The tables, figures and page of the simulation study, made from its results alone."""

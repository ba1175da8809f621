"""The compiled code: one tree trainer, and the relabel, split and predict parts that it uses."""

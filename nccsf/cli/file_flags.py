"""The flags of ``nccsf fit`` that other commands take too."""

READING = (
    *("sheet", "encoding", "delimiter", "decimal", "header_row", "skip_rows", "fill_short_rows"),
    *("rename", "missing", "replace", "detection_limit", "where"),
)
CODING = (
    *("treated", "control", "event_value", "censored_value", "start_date", "end_date"),
    *("date_format", "drop_incomplete", "drop_never_at_risk", "dismiss"),
)
SCREENING = (
    *("file", "out", "treatment", "time", "event", "covariates", "exclude", "keep", "clusters"),
    *("weights", "ids", "target", "cause", "horizon", "time_unit", "suppress_up_to", "seed"),
    *("entry", "event_free_at", "treatment_time", "landmarks"),
    *(*CODING, *READING, "numeric", "categorical", "case_sensitive"),
)

"""Every cut-off that decides what the moment bridges do, each with its reason."""

# The first-stage F from which a ratio's Wald limits hold their level. Weaker pairs are shrunk.
STRONG = 100.0
# The F that a further function needs to add more signal than noise. One is offered for each such
# part of the first F, and no more than MAX_FUNCTIONS, since many instruments bias a ratio.
USEFUL, MAX_FUNCTIONS = 25.0, 16
# |t| for a further confounder: of the proxies with each other, which is tried in every direction
# and so must be strict; or of both the treatment and the outcome, which chance seldom gives.
T_BETWEEN_PROXIES, T_WITH_BOTH = 3, 2
# Per-patient effects floor S_C at STEADY_SCALE / √n, so what they borrow from the event model
# vanishes; and never above STEADY_LIMIT, so that follow-up still counts in a small sample.
STEADY_SCALE, STEADY_LIMIT = 12, 0.5
# Tails heavier than an exponential's would let a few patients decide a proxy's covariances.
HEAVY_KURTOSIS = 9.0
# An indicator that fewer than about a quarter of this many patients have is played down.
RARE = 40.0
# The most curved terms, interacting columns and final terms: the cost grows with their square.
MAX_CURVED_TERMS, MAX_INTERACTING, MAX_TERMS = 100, 12, 200
# Floors on a patient's noise variance over the mean, so that nobody counts for much more than a
# typical patient however predictable they seem: in the effects, and in their correction.
SURFACE_VARIANCE_FLOOR, CORRECTION_VARIANCE_FLOOR = 0.25, 0.1
# The identity link keeps a near tie with the log, as its answer does not depend on where zero lies.
LOG_LINK_MARGIN = 0.98

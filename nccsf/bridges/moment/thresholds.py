"""The cut-offs that choose among the moment bridges' options, each with its reason.

Numerical guards, such as clips and small ridge penalties, stand beside their formulas.
"""

# The first-stage F from which a ratio's Wald limits hold their level. Weaker pairs are shrunk.
STRONG = 100.0
# A further pair is trusted by half at this F, the usual mark of a weak instrument, and one that is
# trusted less than LEAST_TRUST is not worth its cost. Many instruments bias a ratio, hence the cap.
SOLVABLE, LEAST_TRUST, MAX_FUNCTIONS = 10.0, 0.02, 16
# In standard errors, the simple bridges' moment residual along a term that matters. Much
# less could not bias the estimate, and much more is found whatever is assumed here.
TYPICAL_RESIDUAL = 3.0
# The prior odds that one bridge's slope differs between two arms.
ARM_ODDS = 0.2
# The cohort is cut where the proxies' covariance on one side is under STRATA_RATIO of that on the
# other: at a half, one slope for both still removes 97% of the bias. A needless cut costs
# precision, so it must be significant over all the cuts tried.
STRATA_RATIO, STRATA_SIGNIFICANCE, MAX_STRATA = 0.5, 0.01, 4
# The user is warned of a weak stratum whose covariance is under this share of the best one's.
BLIND_RATIO = 0.25
# Where both kinds of proxy are as skewed as this, the bias that is left starts to cost coverage. It
# is the skewness of a code that about one patient in four has.
COARSE_SKEWNESS = 1.25
# The proxies predict censoring if the test says so at this level, and their hazard ratio for one
# standard deviation is large enough to matter.
CENSORING_SIGNIFICANCE, CENSORING_RATIO = 0.001, 1.1
# The level of the test of over-identification, for each kind of proxy.
CONTRADICTION = 0.01
# Outcome proxies that hold less than this share of what the full set says of the confounder count
# as none: scaled up to stand for the rest, they would be mostly noise.
LEAST_INFORMATION = 0.2
# Nobody stands for more than this many times their share of the patients without proxies.
MAX_TRANSPORT_WEIGHT = 20.0
# When more than this share of patients have no outcome proxy, an assumption that the data cannot
# check carries so much of the estimate that the user is warned.
MANY_WITHOUT_PROXIES = 0.25
# |t| for a further confounder: of the proxies with each other, which is tried in every direction
# and so must be strict; or of both the treatment and the outcome, which chance seldom gives.
T_BETWEEN_PROXIES, T_WITH_BOTH = 3, 2
# Per-patient effects floor S_C at TRUNCATION_SCALE / √n, so their reliance on the event model
# vanishes; and never above TRUNCATION_LIMIT, so that follow-up still counts in a small sample.
TRUNCATION_SCALE, TRUNCATION_LIMIT = 12, 0.5
# A proxy with heavier tails than this, such as a count, is mostly curved in the confounder too.
HEAVY_KURTOSIS = 4.0
# An indicator that fewer than about a quarter of this many patients have is played down.
RARE = 40.0
# The most terms of the CATE model: the cost grows with their square.
MAX_TERMS = 200
# Floors on a patient's noise variance over the mean, so that nobody counts for much more than a
# typical patient however predictable they seem: in the effects, and in their correction.
CATE_VARIANCE_FLOOR, CORRECTION_VARIANCE_FLOOR = 0.25, 0.1
# The identity link keeps a near tie with the log, as its answer does not depend on where zero lies.
LOG_LINK_MARGIN = 0.98

"""The works that a methods text cites."""

from collections.abc import Iterable

_JASA = "J Am Stat Assoc"
#: By what they are cited for: the citation in the text, and the reference.
WORKS = {
    "aalen_johansen": (
        "Aalen and Johansen 1978",
        "Aalen OO, Johansen S. An empirical transition matrix for non-homogeneous Markov chains "
        "based on censored observations. Scand J Stat 1978;5:141–150.",
    ),
    "anderson_rubin": (
        "Anderson and Rubin 1949",
        "Anderson TW, Rubin H. Estimation of the parameters of a single equation in a complete "
        "system of stochastic equations. Ann Math Stat 1949;20:46–63.",
    ),
    "forests": (
        "Athey et al. 2019",
        "Athey S, Tibshirani J, Wager S. Generalized random forests. Ann Stat 2019;47:1148–1178. "
        "doi:10.1214/18-AOS1709",
    ),
    "median": (
        "Brookmeyer and Crowley 1982",
        "Brookmeyer R, Crowley J. A confidence interval for the median survival time. Biometrics "
        "1982;38:29–41.",
    ),
    "cross_fitting": (
        "Chernozhukov et al. 2018",
        "Chernozhukov V, et al. Double/debiased machine learning for treatment and structural "
        "parameters. Econom J 2018;21:C1–C68.",
    ),
    "csf": (
        "Cui et al. 2023",
        "Cui Y, Kosorok MR, Sverdrup E, Wager S, Zhu R. Estimating heterogeneous treatment effects "
        "with right-censored data via causal survival forests. 2023. arXiv:2001.09887",
    ),
    "bridges": (
        "Cui et al. 2024",
        "Cui Y, Pu H, Shi X, Miao W, Tchetgen Tchetgen E. Semiparametric proximal causal "
        f"inference. {_JASA} 2024;119:1348–1359. doi:10.1080/01621459.2023.2191817",
    ),
    "lifelines": (
        "Davidson-Pilon 2019",
        "Davidson-Pilon C. lifelines: survival analysis in Python. J Open Source Softw "
        "2019;4(40):1317. doi:10.21105/joss.01317",
    ),
    "ties": (
        "Efron 1977",
        "Efron B. The efficiency of Cox's likelihood function for censored data. "
        f"{_JASA} 1977;72:557–565.",
    ),
    "nccsf": (
        "Gao et al.",
        "Gao Z, Hong K, Ma L, Wu Q, Izzo Z, Liu R. Causal survival forests with negative controls.",
    ),
    "target_trial": (
        "Hernán and Robins 2016",
        "Hernán MA, Robins JM. Using big data to emulate a target trial when a randomized trial is "
        "not available. Am J Epidemiol 2016;183:758–764. doi:10.1093/aje/kwv254",
    ),
    "overlap": (
        "Li et al. 2018",
        "Li F, Morgan KL, Zaslavsky AM. Balancing covariates via propensity score weighting. "
        f"{_JASA} 2018;113:390–400. doi:10.1080/01621459.2016.1260466",
    ),
    "sandwich": (
        "Lin and Wei 1989",
        "Lin DY, Wei LJ. The robust inference for the Cox proportional hazards model. "
        f"{_JASA} 1989;84:1074–1078.",
    ),
    "negative_controls": (
        "Lipsitch et al. 2010",
        "Lipsitch M, Tchetgen Tchetgen E, Cohen T. Negative controls: a tool for detecting "
        "confounding and bias in observational studies. Epidemiology 2010;21:383–388. "
        "doi:10.1097/EDE.0b013e3181d61eeb",
    ),
    "proxies": (
        "Miao et al. 2018",
        "Miao W, Geng Z, Tchetgen Tchetgen EJ. Identifying causal effects with proxy variables of "
        "an unmeasured confounder. Biometrika 2018;105:987–993. doi:10.1093/biomet/asy038",
    ),
    "empirical_null": (
        "Schuemie et al. 2014",
        "Schuemie MJ, Ryan PB, DuMouchel W, Suchard MA, Madigan D. Interpreting observational "
        "studies: why empirical calibration is needed to correct p-values. Stat Med "
        "2014;33:209–218. doi:10.1002/sim.5925",
    ),
    "e_value": (
        "VanderWeele and Ding 2017",
        "VanderWeele TJ, Ding P. Sensitivity analysis in observational research: introducing the "
        "E-value. Ann Intern Med 2017;167:268–274. doi:10.7326/M16-2607",
    ),
}


def cite(key: str) -> str:
    """With the space before it; nothing for a `key` that has no work."""
    return f" ({WORKS[key][0]})" if key in WORKS else ""


def cited_in(paragraphs: Iterable[str]) -> list[str]:
    text = " ".join(paragraphs)
    return [reference for citation, reference in WORKS.values() if f"({citation})" in text]

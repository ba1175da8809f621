"""The name, colour and marker that each method keeps in every table and figure."""

import zlib
from dataclasses import dataclass

# Okabe and Ito's palette, extended with Paul Tol's muted one. Markers differ too, for print.
PUBLISHED_COLOUR = "#555555"
TRUTH_COLOUR = "#000000"
ARM_COLOURS = {"control": "#5B6770", "treated": "#AA3377"}
_SPARE_COLOURS = ("#6699CC", "#997700", "#994455", "#004488")


@dataclass(frozen=True)
class Look:
    label: str
    colour: str
    marker: str
    description: str = ""


_LOOKS = {
    "nccsf": Look(
        "NC-CSF",
        "#0072B2",
        "o",
        "the negative control causal survival forest as published, with regressions for bridges",
    ),
    "nccsf_moment": Look(
        "NC-CSF (moment)",
        "#D55E00",
        "s",
        "NC-CSF with bridges that solve their moment equations",
    ),
    "baseline": Look(
        "Matched baseline", "#009E73", "^", "the same pipeline with the proxies as covariates"
    ),
    "csf": Look("CSF", "#E69F00", "D", "a causal survival forest"),
    "rsf_s": Look("RSF-S", "#56B4E9", "v", "one random survival forest for both arms"),
    "rsf_t": Look("RSF-T", "#332288", "P", "one random survival forest for each arm"),
    "bart": Look("BART", "#CC79A7", "X", "Bayesian additive regression trees"),
    "aipw": Look("AIPW", "#999933", "p", "augmented inverse probability weighting"),
    "tmle": Look("TMLE", "#882255", "h", "targeted maximum likelihood estimation"),
    "proximal_2sls": Look(
        "Proximal 2SLS", "#44AA99", "d", "linear proximal two-stage least squares"
    ),
    "oracle": Look("Oracle", "#000000", "*", "a forest that is given the true nuisance functions"),
}


def look(method: str) -> Look:
    """How `method` appears. One that is not listed here goes by its own name."""
    if method in _LOOKS:
        return _LOOKS[method]
    return Look(method, _SPARE_COLOURS[zlib.crc32(method.encode()) % len(_SPARE_COLOURS)], "8")


def method_label(method: str) -> str:
    return look(method).label


def method_colour(method: str) -> str:
    return look(method).colour

"""A fitted model in a few lines, for a terminal or a notebook."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from nccsf.core.arms import ARM_NAMES
from nccsf.core.errors import InputError
from nccsf.core.words import p_text

_NAMES = {
    "control": "Under control",
    "treated": "Under treatment",
    "difference": "Difference",
    "ratio": "Ratio",
    "nnt": "Number needed to treat",
    "mean_prediction": "Mean prediction",
}


@dataclass(frozen=True, repr=False)
class Summary:
    """What was fitted, a table of its estimates, and notes on how to read them."""

    title: str
    facts: dict[str, str]
    table: pd.DataFrame
    level: float
    notes: tuple[str, ...] = ()

    def _shown(self) -> pd.DataFrame:
        numbers = self.table[["estimate", "std_error", "lower", "upper"]].map(_number)
        limits = [f"{100 * self.level:g}% {side}" for side in ("lower", "upper")]
        numbers.columns = pd.Index(["estimate", "std. error", *limits])
        return numbers.set_axis([_NAMES.get(name, name) for name in self.table["quantity"]])

    def __repr__(self) -> str:
        width = max(map(len, self.facts))
        facts = [f"{name:<{width}}  {value}" for name, value in self.facts.items()]
        table = self._shown().to_string(col_space=11)
        notes = ["", *self.notes] if self.notes else []
        return "\n".join([self.title, "=" * len(self.title), *facts, "", table, *notes])

    def _repr_html_(self) -> str:
        facts = "<br>".join(f"{escape(name)}: {escape(text)}" for name, text in self.facts.items())
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        table = self._shown().to_html(border=0)
        return f"<div><b>{escape(self.title)}</b><p>{facts}</p>{table}{notes}</div>"


def summarise(model: Any, level: float) -> Summary:
    sample, bridge = model.sample_, getattr(model, "bridge", None)
    used, target = sample.weight > 0, sample.estimand
    of = f" of cause {model.causes_[0]}" if model.causes_ else ""
    when = f" at {sample.horizon:g}" if target.censored else ""
    sizes = [
        f"{sample.count(used & (sample.treatment == at)):,} {arm}"
        for at, arm in enumerate(sample.arms)
    ]
    named = sample.arms != ARM_NAMES
    facts = {
        "Target": target.label + of + when,
        "Patients": f"{sample.count(used):,} ({', '.join(sizes[not named :])})",
    }
    if model.is_contrast and (named or model.whole_):
        facts["Contrast"] = "{1} against {0}".format(*(sample.arms[arm] for arm in sample.pair))
    if sample.patient is not None:
        facts["Rows"] = f"{used.sum():,}"
    if sample.entry is not None:
        facts["Delayed entry"] = f"{np.count_nonzero(sample.entry[used]):,} enter after time 0"
    if sample.shared_clusters is not None:
        facts["Clusters"] = f"{len(np.unique(sample.cluster[used])):,}"
    if target.censored:
        ends = sample.follow_up.counted, sample.follow_up.censored
        events, censored = (sample.count(rows & used) for rows in ends)
        facts["By the horizon"] = f"{events:,} events, {censored:,} censored"
    facts["Columns"] = "covariates {}, outcome proxies {}, treatment proxies {}".format(
        *(len(encoder.columns) for encoder in model.layout_.encoders)
    )
    if not model.is_contrast:
        facts["All arms alike"] = p_text(model.global_test())
    elif model.per_patient:
        quantiles = np.quantile(
            model.oob_effect_, (0.1, 0.5, 0.9), weights=sample.weight, method="inverted_cdf"
        )
        spread = "median {1}, 10th to 90th centile {0} to {2}".format(*map(_number, quantiles))
        facts["Per-patient effects"] = spread
    table, notes = _estimates(model, level), []
    if target.benefit:
        notes.append(f"A positive difference is a {'benefit' if target.benefit > 0 else 'harm'}.")
    if (table["estimate"][table["quantity"] == "nnt"] < 0).any():
        notes.append("A negative number needed to treat is a number needed to harm.")
    if np.isinf(table.loc[table["quantity"] == "nnt", ["lower", "upper"]].to_numpy(float)).any():
        notes.append("The number needed to treat runs on through infinity, to the other sign.")
    if bridge == "regression":
        notes.append('This is the published algorithm; bridge="moment" is recommended.')
    if np.isinf(table["upper"][~table["quantity"].isin(["ratio", "nnt"])]).any():
        notes.append("The proxies are too weak to bound the effect.")
    title = type(model).__name__ + (f" with {bridge} bridges" if bridge else "")
    return Summary(title, facts, table, level, tuple(notes))


def _estimates(model: Any, level: float) -> pd.DataFrame:
    if not model.is_contrast:
        arms, pairs = model.arm_means(level=level), model.contrasts(level=level)
        names = [f"Under {arm}" for arm in arms["arm"]]
        names += [f"{b} − {a}" for b, a in zip(pairs["treated"], pairs["control"], strict=True)]
        table = pd.concat([arms, pairs], ignore_index=True).assign(quantity=names)
        return table[["quantity", "estimate", "std_error", "lower", "upper", "interval"]]
    if model.scores_ is not None:
        return model.absolute_effects(level=level)
    try:
        row = {"quantity": "difference"} | vars(model.average_effect(level=level))
    except InputError:
        mean = np.average(model.oob_effect_, weights=model.sample_.weight)
        row = {"quantity": "mean_prediction", "estimate": mean}
    return pd.DataFrame([row], columns=["quantity", "estimate", "std_error", "lower", "upper"])


def _number(value: float) -> str:
    if np.isnan(value):
        return ""
    return np.format_float_positional(value, precision=4, fractional=False, trim="-")

"""Reads a manuscript's tables, and works out from the CSV files what each should hold."""

import json
import re

import docx
import numpy as np
import pandas as pd
from docx.table import Table

NUMBER = re.compile(r"<?[−+]?(?:\d[\d,]*(?:\.\d+)?|∞)|not reached|none|withheld|not estimable")


def tables_of(folder):
    """Each table's caption, header and body. One that was parted is put together again."""
    found, caption = [], ""
    for block in docx.Document(folder / "paper/manuscript.docx").iter_inner_content():
        if not isinstance(block, Table):
            caption = block.text
            continue
        rows = [[cell.text for cell in row.cells] for row in block.rows]
        heads = sum(bool(row._tr.xpath("w:trPr/w:tblHeader")) for row in block.rows)
        if caption.endswith("Continued."):
            found[-1][1].extend(rows[heads - 1][1:])
            for row, more in zip(found[-1][2], rows[heads:], strict=True):
                row.extend(more[1:])
        else:
            found.append((caption, rows[heads - 1], rows[heads:]))
    return found


def holds(cells, wanted):
    """The cells show these numbers in this order, each rounded, and no others."""
    shown = NUMBER.findall(" ".join(cells))
    shown, wanted = [it for it in shown if it not in ("withheld", "not estimable")], list(wanted)
    wanted = [it for it in wanted if not np.isnan(it)]
    assert len(shown) == len(wanted), (cells, wanted)
    for text, value in zip(shown, wanted, strict=True):
        if text[0] == "<":
            assert value < float(text[1:]), cells
        elif np.isinf(value):
            assert text.lstrip("+−") in ("∞", "not reached", "none"), cells
        else:
            slack = 0.5001 * 10.0 ** -len(text.partition(".")[2])
            assert abs(float(text.replace(",", "").replace("−", "-")) - value) <= slack, cells
    return len(shown)


class Folder:
    def __init__(self, path):
        self.path, self.study = path, json.loads((path / "study.json").read_text())
        self.targets = self.study["targets"]
        self.fit = {"split": self.study["splits"][0]["name"], "method": self.study["main_method"]}
        self.scale = self.scale_of(self.targets[0])
        self.arms = self.study["arms"] or ["control", "treated"]

    def scale_of(self, target):
        is_share = target["target"] in ("survival", "incidence") or self.study["binary_outcome"]
        return 100 if is_share else 1

    def csv(self, name, target=None, **equal_to):
        path = self.path / "tables" / f"{name}.csv"
        if not path.exists():
            return pd.DataFrame()
        rows = pd.read_csv(path, dtype=dict.fromkeys(["cause", "arm", "treated_arm"], str))
        for key, value in ((target or {}) | equal_to).items():
            if key in rows:
                rows = rows[rows[key].isna() if value in (None, "") else rows[key] == value]
        return rows

    def main(self, name, **equal_to):
        return self.csv(name, self.targets[0], **self.fit | equal_to)

    def contrasts(self):
        return [{"treated_arm": arm} for arm in self.study["arms"][1:]] or [{}]


def limits(row, scale=1):
    return [scale * row.estimate, scale * row.lower, scale * row.upper]


def baseline(folder, header, body):
    count = holds([it.partition("(n")[2] for it in header], folder.csv("arms")["n"])
    tables = [it for it in map(folder.csv, ["baseline", "baseline_weighted"]) if len(it)]
    size = len(folder.arms) - 1
    tables = [it[~it["variable"].isin(folder.study["flags"])] for it in tables]
    assert len(body) * size == len(tables[0])
    for place, cells in enumerate(body):
        wanted = []
        for own in (it.iloc[size * place : size * (place + 1)] for it in tables):
            wanted += [own["control"].iloc[0], own["control_spread"].iloc[0]]
            wanted += [*own[["treated", "treated_spread"]].to_numpy().ravel()]
            wanted.append(max(own["standardised_difference"], key=abs))
        count += holds(cells[1:], wanted)
    return count


def observed(folder, target, body):
    rows, count = folder.csv("outcomes", target), 0
    lines = [
        (quantity, own)
        for quantity in ("patients", "events", "person_time", "rate")
        for _, own in rows[rows["quantity"] == quantity].groupby("event", dropna=False, sort=False)
    ]
    for (quantity, own), (label, *cells) in zip(lines, body, strict=True):
        year = 365.25 if "-years" in label and folder.study["time_unit"] == "days" else 1
        scale = 1 / year if quantity == "person_time" else 1
        if quantity == "rate":
            scale = year * int(NUMBER.search(label)[0].replace(",", ""))
        count += holds(cells, [it for row in own.itertuples() for it in limits(row, scale)])
    return count


def compared(folder, target, header, body):
    rows, count, scale = folder.csv("outcomes", target), 0, folder.scale_of(target)
    kinds = {
        r"Test of": ("curve_test", 1),
        r"Median": ("median", 1),
        r".*azard ratio in all": ("hazard_ratio_all_follow_up", 1),
        r".*azard ratio to": ("hazard_ratio", 1),
        r"Difference": ("effect", scale),
        r"Risk of|With": ("risk", 100),
        r"": ("mean", scale),
    }
    names = dict(zip([folder.study["control"], folder.study["treated"]], folder.arms, strict=False))
    for label, arm, *cells in body:
        quantity, factor = next(it for start, it in kinds.items() if re.match(start, label))
        code = arm.removeprefix("arm ") if folder.study["arms"] else names[arm]
        own = rows[(rows["quantity"] == quantity) & (rows["arm"] == code)]
        for column, cell in zip(header[2:], cells, strict=True):
            found = own[own["analysis"].replace("weighted", "adjusted") == column.lower()]
            wanted = [it for row in found.itertuples() for it in limits(row, factor)]
            count += holds([cell], wanted[:1] if cell == "not reached" else wanted)
    return count


def subgroups(folder, contrast):
    own, scale = {"summary": "doubly_robust"} | contrast, folder.scale
    for row in folder.main("effects", **own).query("subgroup != 'all'").itertuples():
        gap = next(folder.main("contrasts", subgroup=row.subgroup, **own).itertuples())
        truth = folder.csv("true_effects", folder.targets[0], subgroup=row.subgroup, **contrast)
        e_values = [row.e_value, row.e_value_limit] * (not folder.study["propensity"])
        truths = [scale * it for it in truth.get("estimate", ())]
        yield 1, [row.n, *limits(row, scale), *limits(gap, scale), *e_values, *truths]


def tipping(folder, contrast):
    for row in folder.main("tipping_points", **contrast).itertuples():
        scale = {"direct": folder.scale, "shared": 100}.get(row.violation, 1)
        yield (
            [2, 3, 5],
            [scale * it for it in (row.for_interval, row.for_estimate, row.benchmark_size)],
        )


def controls(folder, contrast):
    for _, own in folder.main("negative_controls", **contrast).groupby("variable", sort=False):
        yield 1, [it for row in own.itertuples() for it in limits(row)]


def causes(folder, contrast):
    target = {key: it for key, it in folder.targets[0].items() if key != "cause"}
    rows = folder.csv("causes", target, **folder.fit | contrast).dropna(subset="estimate")
    for row in sorted(rows.itertuples(), key=lambda it: it.cause != folder.targets[0]["cause"]):
        yield [1, 2, 3], [folder.scale * it for it in (row.control, row.treated, *limits(row))]


def pairs(folder, _):
    for row in folder.main("arm_contrasts").itertuples():
        values = *limits(row), row.band_lower, row.band_upper
        yield 1, [*(folder.scale * it for it in values), row.p_value]


def landmarks(folder, _):
    for row in folder.main("landmarks").itertuples():
        counts = row.landmark, row.n, row.n_treated, row.n_control, row.start_later
        yield 0, [*counts, *limits(row, folder.scale)]


BY_ROW = {
    "Subgroup effects": subgroups,
    "Tipping points": tipping,
    "negative control outcomes": controls,
    "each cause": causes,
    "Every contrast": pairs,
    "each landmark": landmarks,
}


def read_back(path):
    """How many numbers of each kind of table were held to the CSV files."""
    folder, counts = Folder(path), {}
    tables = tables_of(path)
    targets = [it for it in folder.targets if len(folder.csv("outcomes", it))]
    contrasts = {name: iter(folder.contrasts()) for name in BY_ROW}
    for caption, header, body in tables:
        if caption.startswith("Box"):
            source = (path / "study.json").read_text() + folder.csv("cohort_flow").to_csv()
            shown = re.findall(r"\d[\d,]*\d|\d", " ".join(cell for row in body for cell in row))
            roles = folder.study["splits"][0] if folder.study["splits"] else {}
            sizes = [len(it) for it in roles.values() if isinstance(it, list)]
            known = {*re.findall(r"\d+", source), *map(str, [*sizes, sum(sizes)])}
            assert {it.replace(",", "") for it in shown} <= known
            kind, count = "protocol", len(shown)
        elif caption.startswith("Table 1."):
            kind, count = "baseline", baseline(folder, header, body)
        elif "What was observed" in caption:
            kind, count = "observed", observed(folder, targets[0], body)
        elif "each arm, and against" in caption:
            kind, count = "compared", compared(folder, targets.pop(0), header, body)
        else:
            kind, count = next(name for name in BY_ROW if name in caption), 0
            wanted = BY_ROW[kind](folder, next(contrasts[kind]))
            for cells, (where, values) in zip(body, wanted, strict=True):
                own = cells[where:] if isinstance(where, int) else [cells[it] for it in where]
                count += holds(own, values)
        counts[kind] = counts.get(kind, 0) + count
    assert not targets
    return counts

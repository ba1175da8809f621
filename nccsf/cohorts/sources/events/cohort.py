"""From an extraction to a `Cohort`."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from nccsf.cohorts.cohort import STARTED, Cohort, Count, Roles
from nccsf.cohorts.sources.events import reporting
from nccsf.cohorts.sources.events.extraction import Extraction
from nccsf.cohorts.sources.events.flags import giveaways
from nccsf.cohorts.sources.events.spec import EVENT, TREATMENT, TREATMENT_TIME
from nccsf.data.checksums import sha256
from nccsf.preprocess.frames import with_flags


def cohort_of(found: Extraction, roles: Roles, several_arms: bool) -> Cohort:
    spec, frame, flow = found.spec, found.frame(), reporting.flow_table(found)
    arms, starts = tuple(map(spec.label, spec.treatments)), None
    if spec.index:
        starts, arms = frame[TREATMENT_TIME], (f"no {arms[0]}", arms[0])
        frame[STARTED] = frame[TREATMENT] = starts.notna().astype("int64")
    causes = spec.label(*spec.outcome), *map(spec.label, spec.competing)
    counts = list(reporting.counts(found, int(flow["n"].iloc[0])))
    for name in (it for it in spec.negative_controls if frame[it].isna().any()):
        text = f"Had {spec.label(name)} before, and so are left out of that negative control"
        counts.append(Count(f"prior.{name}", text, int(frame[name].isna().sum()), len(frame)))
    cohort = Cohort(
        frame,
        flow,
        notes=tuple(reporting.notes(found)),
        arms=(arms[1], arms[0]),
        arm_labels=arms if several_arms else (),
        cautions=tuple(reporting.cautions(found)),
        causes={EVENT: causes} if spec.competing or roles.competing else {},
        counts=tuple(counts),
        starts=starts if len(frame) else None,
        inputs={f"code list {path.name}": sha256(path) for path in spec.code_lists},
    )
    return _with_codes(cohort, found, arms)


def _with_codes(cohort: Cohort, found: Extraction, arms: tuple[str, ...]) -> Cohort:
    spec, frame, counts = found.spec, cohort.frame, cohort.counts
    matrix, names, labels = found.flags(len(frame))
    if spec.all_codes:
        holders, least = np.diff(matrix.indptr), spec.all_codes.min_persons
        kept = np.flatnonzero(holders >= least)
        matrix, names = matrix[:, kept], [names[at] for at in kept]
        rare = f"Codes of the look-back that fewer than {least} persons have, and that are no flags"
        counts += (
            Count("codes.flags", "Codes of the look-back that are flags", len(kept), None),
            Count("codes.rare", rare, int(np.count_nonzero(holders)) - len(kept), None),
        )
    labels = {name: labels[name] for name in names if name in labels}
    named = [name for name, it in spec.variables.items() if it.summary == "any"]
    every = sparse.hstack([sparse.csc_array(frame[named].to_numpy(np.int8)), matrix], format="csc")
    revealed = giveaways(every, [*named, *names], labels, frame[TREATMENT].to_numpy(), arms)
    return replace(
        cohort,
        frame=with_flags(frame, matrix, names),
        cautions=(*cohort.cautions, *revealed),
        counts=counts,
        flags=tuple(names),
        labels={name: f"{words} ({name})" for name, words in labels.items()},
    )

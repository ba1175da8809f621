"""Synthetic cohorts whose true effects are known, and the study that scores methods on them.

>>> from nccsf.simulation import paper_design
>>> draw = paper_design("C01", "S03", seed=1)
>>> len(draw.train), draw.true_effect("rmst", 3.0).shape
(2000, (2000,))
"""

from nccsf.simulation.designs.arms import SeveralArms
from nccsf.simulation.designs.constant import constant_design
from nccsf.simulation.designs.crossing import crossing_design
from nccsf.simulation.designs.cui import cui_design
from nccsf.simulation.designs.draw import Draw, Patients
from nccsf.simulation.designs.grid import CASES, PROXY_MAPS, SETTINGS
from nccsf.simulation.designs.paper import paper_design
from nccsf.simulation.designs.records import competing_design, records_design
from nccsf.simulation.designs.time_zero import late_entry_design, late_start_design, wang_design
from nccsf.simulation.designs.ying import ying_design

__all__ = [
    "CASES",
    "PROXY_MAPS",
    "SETTINGS",
    "Draw",
    "Patients",
    "SeveralArms",
    "competing_design",
    "constant_design",
    "crossing_design",
    "cui_design",
    "late_entry_design",
    "late_start_design",
    "paper_design",
    "records_design",
    "wang_design",
    "ying_design",
]

"""A project folder, with spaces in its paths, in which Snakemake runs a small study."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import yaml

from nccsf.resources import bundled_root
from nccsf.study import read_study, run_study
from tests.study.examples import content, trial


@dataclass(frozen=True)
class Project:
    folder: Path

    @classmethod
    def make(cls, parent, **changes):
        project = cls(parent / "my project")
        (project.folder / "config" / "studies").mkdir(parents=True)
        trial().to_csv(project.folder / "my trial.csv", index=False)
        project.write_study(**changes)
        return project

    @property
    def results(self):
        return self.folder / "my results"

    @property
    def study_file(self):
        return self.folder / "config" / "studies" / "trial.yaml"

    def write_study(self, **changes):
        self.study_file.write_text(yaml.safe_dump(content(self.folder / "my trial.csv", **changes)))

    def start(self, *arguments, config=("studies=trial",), snakefile=None, **options):
        command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "2"]
        command += ["--snakefile", str(snakefile or bundled_root() / "Snakefile")]
        command += ["--config", "results_dir=my results", "data_dir=my data", *config]
        return subprocess.Popen(
            command,
            cwd=self.folder,
            env=os.environ | {"NCCSF_OFFLINE": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            **options,
        )

    def run(self, *arguments, succeeds=True, **options):
        process = self.start(*arguments, **options)
        output = process.communicate()[0]
        assert (process.returncode == 0) == succeeds, output
        return output

    def in_process(self):
        out = self.folder / "in process" / "trial"
        return run_study(read_study(self.study_file), out, threads=2)


def jobs(output):
    """Each job that Snakemake announced, as its rule with its batch and chunk; no stamps."""
    found = []
    for rule, body in re.findall(r"^(?:local)?rule (\w+):\n((?: +.*\n)*)", output, re.MULTILINE):
        body = re.sub(r"-fits-\w+", "-fits", body)
        found.append(" ".join([rule, *sorted(re.findall(r"(?:batch|chunk)=([^,\n]+)", body))]))
    return sorted(job for job in found if not job.endswith("stamp"))

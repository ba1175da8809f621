import os
import shlex

import pandas as pd
import pytest

from nccsf.cli import main


@pytest.fixture
def nccsf(capsys, monkeypatch):
    """Run the command in this process, and give its exit status and what it printed."""
    monkeypatch.setattr(os, "environ", os.environ.copy())

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(map(str, arguments)))
        return stop.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def dry(nccsf, tmp_path):
    """What a dry run prints for a file, or for a frame saved as CSV. Later flags win."""

    def run(data, flags="", status=0):
        if isinstance(data, pd.DataFrame):
            data.to_csv(tmp_path / "patients.csv", index=False)
            data = tmp_path / "patients.csv"
        roles = "--time days --event died --treatment drug --horizon 365 --dry-run"
        code, printed = nccsf(
            "fit", data, *shlex.split(f"{roles} {flags}"), "--out", tmp_path / "o"
        )
        assert code == status, printed
        return printed

    return run

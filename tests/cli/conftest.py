import os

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

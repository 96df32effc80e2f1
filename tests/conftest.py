import json
import os
import signal
from pathlib import Path

import pytest
from gnuradio.nrc import cli
from gnuradio.nrc.core import blas
from support import ROOT

# A background job inherits an ignored Ctrl-C, and would hand it on to the commands under test.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _own_folder_and_one_thread(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with blas.one_thread():
        yield


@pytest.fixture
def data():
    """The folder of public test data: measured channels, Touchstone and SigMF files."""
    folder = Path(os.environ.get("GR_NRC_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public test data are absent; set GR_NRC_DATA to their folder")
    return folder


@pytest.fixture
def gr_nrc(capfd):
    """Run a command that must succeed, and return its JSON."""

    def call(*arguments):
        status = cli.main([*map(str, arguments), "--json"])
        out, err = capfd.readouterr()
        assert status == 0, err
        return json.loads(out)

    return call


@pytest.fixture
def refusal(capfd):
    """Run a command that must fail, and return its one line."""

    def call(*arguments):
        try:
            status = cli.main(list(map(str, arguments)))
        except SystemExit as error:
            status = error.code
        out, err = capfd.readouterr()
        assert status != 0
        assert not out
        assert len(err.splitlines()) == 1, err
        return err

    return call

import sys

import pytest

from sof.cli.app import main


def test_commands_work_without_a_console(tmp_path, monkeypatch):
    """Windows gives a program that pythonw or a scheduled task starts no streams at all."""
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, None)
    for arguments, code in ((["simulate", tmp_path / "day", "--spectra", 20], 0), (["verify", tmp_path], 2)):
        with pytest.raises(SystemExit) as stopped:
            main([str(one) for one in arguments])
        assert (stopped.value.code or 0) == code
    sys.stdout.close()
    sys.stderr.close()
    assert len(list((tmp_path / "day/spectra").glob("*.spc"))) == 20

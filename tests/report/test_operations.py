import pytest

from sof.errors import SofError
from sof.report.operations import read_operations_log
from sof.report.options import OperationsLog


def operations_in(folder, text):
    (folder / "log.csv").write_text(text, encoding="utf-8")
    return read_operations_log(folder / "log.csv", OperationsLog(file="log.csv"), "UTC+2")[0]


@pytest.mark.parametrize("names", ["start,end", "From,To", "Start,Finish"])
def test_an_operation_keeps_its_end_under_the_usual_names(tmp_path, names):
    (one,) = operations_in(tmp_path, f"{names},event\n2026-04-23 14:00,2026-04-23 15:30,Flaring\n")
    assert f"{one.start:%H:%M} {one.end:%H:%M %Z}" == "12:00 13:30 UTC"


def test_an_end_that_is_no_time_is_asked_about(tmp_path):
    with pytest.raises(SofError, match=r"line 2.*ongoing"):
        operations_in(tmp_path, "start,end,event\n2026-04-23 14:00,ongoing,Flaring\n")

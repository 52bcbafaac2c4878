import os

import pytest

from sof.parallel.workers import LocalWorkers

PROCESS_ID = "__import__('os').getpid()"


def test_tasks_of_a_process_that_dies_are_done_again():
    code = f"number if number != 4 or {PROCESS_ID} == {os.getpid()} else __import__('os')._exit(1)"
    outcomes = list(LocalWorkers(2).run(eval, code, [{"number": number} for number in range(9)]))
    assert sorted(outcomes) == [(number, number) for number in range(9)]


@pytest.mark.parametrize(("count", "tasks", "here"), [(1, 3, True), (2, 1, True), (2, 3, False)])
def test_other_processes_start_only_when_they_can_help(count, tasks, here):
    process_ids = dict(LocalWorkers(count).run(eval, PROCESS_ID, [{} for _ in range(tasks)]))
    assert [process_id == os.getpid() for process_id in process_ids.values()] == [here] * tasks


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(LocalWorkers(2).run(divmod, 1, [1, 0, 1]))

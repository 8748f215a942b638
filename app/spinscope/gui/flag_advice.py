"""The readers of other programs' files advise command-line flags. Here those are a dialog's fields."""

import re

FIELDS = {"--roles": "Frames", "--frequencies": "Table", "--frequency-global": "Global"}
"""The dialog's field for each of the command line's flags."""
_FLAG = re.compile("|".join(FIELDS))


def wants_answers(problem: str) -> bool:
    return _FLAG.search(problem) is not None


def without_flags(problem: str) -> str:
    problem = re.sub(
        r"--frequencies TABLE", "a Table", re.sub(r"--frequency-global NAME", "a Global", problem)
    )
    return _FLAG.sub(lambda flag: FIELDS[flag[0]], problem)

"""The other names that people give to columns."""

import re
from collections.abc import Sequence

from bayesrel._tables.table import Layout

_COUNTED = r"((n|num|no|number|#)( of)? |#)?({})( count)?"
DATE = (
    r"((failure|event|fault|incident|report) )?(date|date ?time|date/time|timestamp)"
    r"|date of failure|(failed|occurred)( on| at)?|datum"
)
_USUAL = {
    "failures": _COUNTED.format("failures|events") + "|(failure|event) count|faults|failed",
    # Not "time", which often counts from the start.
    "exposure": r"((operating|running|run|service) )?(hours|hrs|days|months|years|cycles)"
    r"|(operating|running|run|service|exposure) ?time|exposure (h|hours|years)",
    "demands": _COUNTED.format("demands|trials|tests|starts|attempts"),
    "interval": "intervals|tbf|time between failures|inter ?failure times?",
    "size": "s?loc|lines|lines of code",
    "defects": _COUNTED.format("defects|bugs|faults") + "|(defect|bug|fault) count",
    "date": DATE,
    "cost": "costs|loss|losses|amount|claim (amount|size)",
}
#: In a log, "hours" may be lengths or running times, and "events" may number the rows.
_GROWTH = {
    "failures": "fc",
    "interval": f"if|{_USUAL['interval']}",
    "time": "ft|t|failure times?|cumulative time",
}
#: The growth tools' running total of failures, which serves if there are no counts by period.
RUNNING_TOTAL = re.compile("cfc|cum(ulative)? (failures|faults|defects|bugs)")


def takes_dates(layouts: Sequence[Layout]) -> bool:
    return ("interval",) in layouts


def aliases_for(layouts: Sequence[Layout]) -> dict[str, list[re.Pattern[str]]]:
    """For each column, patterns for a header in lower case with spaces. The first is preferred."""
    is_log = ("time",) in layouts
    found = {role: [re.compile(text)] for role, text in (_GROWTH if is_log else _USUAL).items()}
    if ("date",) in layouts:
        found["date"].append(re.compile("(failure )?time|day|when"))
    if is_log:
        found["failures"].append(RUNNING_TOTAL)
    return {role: own for role, own in found.items() if any(role in layout for layout in layouts)}

"""The other names that people give to columns."""

import re
from collections.abc import Sequence

from bayesrel._tables.table import Layout

_COUNTED = r"((n|num|no|number|#)( of)? |#)?({})( count)?"
DATE = (
    r"((failure|event|fault|incident|report) )?(date|date ?time|date/time|time ?stamp)"
    r"|date of failure|(failed|occurred)( on| at)?|datum"
)
THINGS = (
    "(unit|device|item|part|piece|sample|specimen|dut|component|system|machine|asset|vehicle|pump"
    "|valve|motor|engine|board|module|drive|disk|sensor|bearing|truck|turbine|transformer|channel"
    "|relay|compressor|generator|fan|breaker|switch|detector|transmitter|actuator|inverter|server"
    "|controller|card|chip|die|cell|lamp|led|batterie|cable|seal|gearbox|robot|car|bus|locomotive"
    "|article|prototype|assemblie|capacitor|laser|heater|boiler|exchanger|blower|conveyor|crane)"
)
#: The number of units that a row stands for.
COUNT = re.compile(
    rf"((n|num|no|nr|number|#|qty|quantity|total)( of)? |#)?({THINGS}s|qty|quantity|pcs|count)"
    rf"( (tested|(on|under) test|in (service|test|operation|state|group)|installed|at risk))?"
    rf"|({THINGS}|fleet|lot|batch|group) ?(count|qty|quantity|size)|ss|n|number|population|freq"
    r"|frequency|(n|no|number) (tested|on test|in (state|group)|at risk)|installed( base)?|tested"
    r"|anzahl|stück(zahl)?|menge"
)
#: The name of a unit that has a life of its own, as a part of one system has not.
SYSTEM = re.compile(
    r"(system|sys|unit|asset|machine|equipment|equip|serial|tag|vehicle|device|pump|engine|truck"
    r"|aircraft|tail|turbine|compressor|prototype|server|car|bus|anlage|maschine|rig|loco"
    r"|locomotive|train|ship|vessel|robot|generator|crane|uut|dut|test (article|unit|item|rig))"
    r"( ?(id|no|nr|num|number|name|tag|code|#))?|s/?n|vin|functional location"
)
_HOURS = "(hours|hrs|days|months|years|cycles)"
_INTERVAL = "intervals|tbf|time between failures?|inter ?failure times?"
#: For each column, the other names in order of preference.
_USUAL = {
    "failures": (
        _COUNTED.format("failures|events") + "|(failure|event) count|faults|failed",
        _COUNTED.format("failure|fault|fails?|failed|breakdowns")
        + "|(units|qty) failed|failed units",
        "total failures|rejects",
    ),
    # Not "time", which often counts from the start.
    "exposure": (
        f"(total )?(device|component) ?{_HOURS}",
        rf"((operating|running|run|service) )?{_HOURS}"
        r"|(operating|running|run|service|exposure) ?time|exposure (h|hours|years)",
        rf"(total|test|unit|flight|op|total operating) {_HOURS}|{_HOURS} (run|on test|in service)"
        "|test time|miles|km",
        rf"(reactor|plant|calendar|engine|machine|fleet) {_HOURS}|{_HOURS} (per unit|in operation)"
        "|up ?time|time in service|mileage|odometer|hour ?meter",
    ),
    "demands": (_COUNTED.format("demands|trials|tests|starts|attempts"), "demand"),
    "interval": (_INTERVAL, "ttf|time to failure"),
    "size": ("s?loc|lines|lines of code",),
    "defects": (
        _COUNTED.format("defects|bugs|faults") + "|(defect|bug|fault) count",
        _COUNTED.format("defect|bug|fault"),
    ),
    "date": (DATE,),
    "cost": (
        "costs|loss|losses|amount|claim (amount|size)",
        "(loss|paid) amount|claim cost",
        "(total )?(incurred|paid|cost|loss)",
    ),
    "count": (COUNT.pattern,),
    "system": (SYSTEM.pattern,),
}
#: In a log, "hours" may be lengths or running times, and "events" may number the rows.
_GROWTH = {
    "failures": ("fc",),
    "interval": (f"if|{_INTERVAL}",),
    "time": ("ft|t|failure times?|cumulative time",),
    **{role: _USUAL[role] for role in ("count", "system")},
}
_AGE = (
    r"((failure|survival|operating|running|run|service|test) )?(time|age|life|hours|hrs|days"
    r"|weeks|months|years|cycles|minutes|miles|km|kilomet(er|re)s|distance|mileage)"
    r"|(time|age|hours|days|cycles|miles) (to|at|in|on) (failure|removal|event|service|test|f or s)"
    r"|state end time|t|ttf|life ?time|duration|(failure )?times"
)
_LIFE = {
    "time": (_AGE,),
    "failures": (_COUNTED.format("failures?|failed|fails?|deaths") + "|(units|qty) failed",),
    "suspensions": (
        _COUNTED.format("susp(en(sions?|ded))?|censored|survivors|survived|withdrawn")
        + "|(units|qty) (suspended|censored)",
    ),
    "inspected": (r"last (inspect(ed|ion)|good|seen working)( (time|age))?",),
    "lower": (r"(lower|left)( (bound|limit|end|time|age))?|interval start|from",),
    "upper": (r"(upper|right)( (bound|limit|end|time|age))?|interval end|to",),
    "entry": (r"entry (age|time)|age (at|on) entry|(left )?truncation( (age|time))?",),
    "mode": (r"(failure )?(mode|cause|mechanism)|(mode|cause) of failure|subset id",),
    "installed": (
        r"(date (of )?)?(install(ed|ation)?|in ?service|commission(ed|ing)|fitted|start(ed)?)"
        r"( (date|on))?",
    ),
    "removed": (
        r"(date (of )?)?(remov(ed|al)|replace(d|ment)|retire(d|ment))( (date|on))?"
        r"|(fail(ed|ure)?|end|out of service) (date|on)|date (of )?fail(ed|ure)",
    ),
    "count": _USUAL["count"],
}
#: The growth tools' running total of failures, which serves if there are no counts by period.
RUNNING_TOTAL = re.compile("cfc|cum(ulative)? (failures|faults|defects|bugs)")
#: A unit's age at its failure or suspension, unless the rows are the log of one system.
AGE = re.compile(r"(state end |failure |survival )?time|t|age|life|life ?time|duration")
#: These may also head the numbers or the descriptions of the rows.
SINGULAR = re.compile("failure|fault|defect|bug|demand")


def takes_dates(layouts: Sequence[Layout]) -> bool:
    return ("interval",) in layouts


def is_log(layouts: Sequence[Layout]) -> bool:
    """Say whether a model follows a system through time, so that each row goes on from the last."""
    return takes_dates(layouts) and ("time",) in layouts


def is_life(layouts: Sequence[Layout]) -> bool:
    """Say whether each row gives the age of some units at their failure or suspension."""
    return any("installed" in layout for layout in layouts)


def aliases_for(layouts: Sequence[Layout]) -> dict[str, list[re.Pattern[str]]]:
    """Give each role's patterns for a header in lower case with spaces, the preferred one first."""
    texts = _GROWTH if is_log(layouts) else _LIFE if is_life(layouts) else _USUAL
    found = {role: list(map(re.compile, own)) for role, own in texts.items()}
    if ("date",) in layouts:
        found["date"].append(re.compile("(failure )?time|day|when"))
    if is_log(layouts):
        found["failures"].append(RUNNING_TOTAL)
    return {role: own for role, own in found.items() if any(role in layout for layout in layouts)}

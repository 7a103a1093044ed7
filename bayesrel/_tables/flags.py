"""Whether each row ended in a failure, in the words that people use for that."""

import re
from collections.abc import Iterable

from bayesrel._tables.cells import comparable

_YES = {"1", "true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai"}
_NO = {"0", "false", "f", "no", "n", "nein", "falsch", "non", "faux"}
FAILED = re.compile(
    r"f|fail(s|ed|ure)?|fault(y|ed)?|broken?|breakdown|dead|died|event|exact|uncensored"
    r"|not (censored|suspended|ok)|nok|defective|ausfall|ausgefallen|defekt"
)
#: These leave no doubt, whichever column they stand in.
SUSPENDED = re.compile(
    r"susp(\.|end|ended|ension)?|(right[ -])?cens(\.|or|ored)?|surviv(ed|or|ing|al)|unfailed"
    r"|(not?|non)[ -]fail(ed|ures?)|did not fail|still (running|working|operating|in service|ok)"
    r"|run[ -]?out|end of (test|observation)|test end(ed)?|zensiert"
)
#: These mean it only as the opposite of a word for failure.
_INTACT = re.compile(
    r"[scp]|ok(ay)?|good|pass(ed)?|success(ful)?|running|working|operating|operational|alive"
    r"|active|in[ -]service|intact|end|intakt"
)
#: The headers under which "yes" means that a row is censored, and that it failed.
_SAYS = {
    "censored": re.compile(
        r"((is|right) )?(cens(or(ed|ing)?)?|susp(en(ded|sions?))?|surviv(ed|ors?)|capped|zensiert"
        r"|running|still (running|working|operating|operational|in use)|(still )?in service"
        r"|pass(ed)?|success|ok|alive)( (flag|indicator|status|code))?"
    ),
    "failed": re.compile(
        r"((is|has) )?(fail(s|ed|ures?)?|fault|event|observed|delta|dead|broken|uncensored"
        r"|ausfall|ausgefallen)( (flag|indicator|status|observed|occurred))?"
    ),
}


def role_of(words: str) -> str | None:
    """Say what a yes means under a header with these words: failed, censored, or None."""
    return next((role for role, says in _SAYS.items() if says.fullmatch(words)), None)


def role_in_legend(header: str) -> str | None:
    """Say what a 1 means by a legend in the header, as in "Status (0 = censored)"."""
    for digit, word in re.findall(r"\b([01]) ?(?:=|:|if) ?([^\W\d]+)", header.casefold()):
        if (failed := outcome(word)) is not None:
            return "failed" if failed == (digit == "1") else "censored"
    return None


def words_in(cells: Iterable[object]) -> set[str]:
    """A column's distinct values, without the empty one."""
    texts = {cell if isinstance(cell, str) else comparable(cell) for cell in cells}
    return set(map(comparable, texts)) - {""}


def is_yes_or_no(words: set[str]) -> bool:
    """Say whether all the words are a yes or a no. An F is false only beside a T."""
    return words <= _YES | _NO and ("f" not in words or "t" in words)


def outcome(word: str) -> bool | None:
    """Say whether a word such as F or suspended means a failure, or give None for any other."""
    if FAILED.fullmatch(word):
        return True
    return False if SUSPENDED.fullmatch(word) or _INTACT.fullmatch(word) else None


def meanings(words: set[str], role: str) -> dict[str, bool]:
    """Say for each word that can be read whether it means yes in a column of that role."""
    answers = {word: word in _YES for word in words & (_YES | _NO)}
    outcomes = {x: own == (role == "failed") for x in words if (own := outcome(x)) is not None}
    # One column keeps to one kind of word: the S beside an N is Spanish for yes.
    found = answers if is_yes_or_no(words) or len(answers) > len(outcomes) else outcomes
    # An empty cell is not taken for a survivor unless the others are ticks.
    if role == "censored" or words == {"x"}:
        found[""] = False
    return found

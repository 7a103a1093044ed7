"""Formulas without the idle terms that building them from templates leaves, for a report."""

from bayesrel._expressions.evaluation import evaluate
from bayesrel._expressions.formulas import Formula, names_in

#: The operand that changes nothing under each operator.
_NEUTRAL = {"+": 0.0, "*": 1.0, "and": 1.0, "or": 0.0}


def simplified(formula: Formula) -> Formula:
    """Drop ``1 *``, ``/ 1``, ``+ 0 * x`` and the like, and a ``where`` that is decided already."""
    if not isinstance(formula, tuple):
        return formula
    operator, operands = formula[0], list(map(simplified, formula[1:]))
    if operator == "*" and 0.0 in operands:
        return 0.0
    if operator == "/" and operands[1:] == [1.0]:
        return operands[0]
    if operator == "where" and not any(names_in(operands[0])):
        return operands[1 if evaluate(operands[0], {}) else 2]
    if operator in _NEUTRAL:
        operands = [x for x in operands if x != _NEUTRAL[operator]] or [_NEUTRAL[operator]]
        if len(operands) == 1:
            return operands[0]
    return operator, *operands

"""Event networks and fault trees. `model` is the public class, and `family` runs a fit.

1. What the user states: `definition` parses it into formulas, with `events`, `event_trees`,
`common_cause`, `factors`, `components`, `laws`, `parameters`, `requirements` and `updates`.
`storage` saves it, and `mef` reads and writes Open-PSA files.

2. The first route: `circuit` builds decision diagrams, `inputs` and `joint` give the events'
probabilities at normal scores, and `posterior` weights the `points`. `history` adds time.

3. The sampled route: `sampled` and `tape` for NUTS, or `tempering`; then `checking` and `truth`.

4. The answer: `solution`, with `causes`, `sequences`, `loss` and `notices`; or `averaged` for
PFDavg; or `bounded` where a diagram is too large.
"""

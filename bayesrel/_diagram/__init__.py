"""Boolean functions of independent events, as binary decision diagrams.

Read `logic` and then `diagram`, which simplifies a circuit, splits it into modules and has
`building` make a diagram of each. `kernels` evaluates them, `cutsets` finds minimal cut sets, and
`bounding` serves where a diagram is too large.
"""

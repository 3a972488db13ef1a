"""Compiling the equations of plants and sensors, which are written as plain numpy.

A method is called once with symbols in place of numbers (`tracing`). It runs among stand-ins for
all that it can reach (`stand_ins`), so that numpy's functions act on symbols (`arrays`, `library`,
`interpolants`) and both sides of each `if` are taken (`branches`). The result is a `graph` of
scalar operations, which is differentiated (`derivatives`) and turned into `machine_code`. The
`compiler` checks that code against the method during the flight, and `stepping` integrates it.
"""

"""Flying code that was written for one run as a single instance for a whole batch.

The code is twinned (`twins`): the same code objects get other globals, in which every array is a
stand-in with a hidden last axis of runs (`stacks`), and every library function is routed through
a rule that knows of that axis (`rules`). Where the runs disagree at a branch, the call is
repeated for each side and the states are merged (`paths`, `cohorts`). Plain instances check the
answers (`ensemble`), and `probes` find decisions that hang on rounding. Whatever cannot be followed
raises `Obstacle`, and the flight starts again with one instance per run (`ledger`). Those also take
over where they are faster (`costs`).
"""

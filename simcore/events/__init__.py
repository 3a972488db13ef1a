"""Events: finding the instant at which a signal crosses a limit, in each run on its own."""

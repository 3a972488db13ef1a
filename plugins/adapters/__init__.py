"""Components of other libraries, flown in simcore. Each needs its optional extra."""

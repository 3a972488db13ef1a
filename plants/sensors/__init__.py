"""Sensor geometry. Noise, bias, timing and faults are added by the loop."""

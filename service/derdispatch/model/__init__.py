"""The mathematics, in numpy and without I/O. Arrays over steps and classes are indexed [step, class]."""

"""Each published method as a `Detector`, to run in place of the default verdict."""

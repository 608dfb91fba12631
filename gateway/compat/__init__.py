"""Released names and signatures, as table entries and thin calls. Nothing else uses this."""

"""CoPhIR's image descriptors, as XML records or as MESSIF text."""

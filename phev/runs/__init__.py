"""One run from end to end: settings, FMUs, the co-simulation, its summary and its files. Also the export."""

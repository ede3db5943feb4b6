"""Turn each kind of trip file into tables of named columns."""

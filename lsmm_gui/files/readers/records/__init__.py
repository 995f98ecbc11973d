"""Records and signals: columns over time, from tables, named variables and SPICE transients."""

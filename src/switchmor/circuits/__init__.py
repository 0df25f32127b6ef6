"""From a SPICE netlist to a switched system."""

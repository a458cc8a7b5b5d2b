"""EL, ΔPL and PCC pictures: locate, measure, and the rules for what is found."""

"""Everything that touches ANDES. It knows no formula and no controller, and speaks MW and Hz."""

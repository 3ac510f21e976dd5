"""What follows the optimisation: the check, prices, settlement and the result's tables."""

"""What is true of a link: exact outage, simulated estimates, the optimum and its price."""

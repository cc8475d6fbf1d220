"""The price experts of Berrisch and Ziel, "CRPS Learning", section 7, and the random walk."""

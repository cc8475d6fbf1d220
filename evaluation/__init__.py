"""Evidence: scores, leaderboards and tests of significance. Arrays in, arrays out."""

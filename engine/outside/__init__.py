"""What an agency's or a pool's default counts say of a bank's grades: where they stand, their priors, and the cycle."""

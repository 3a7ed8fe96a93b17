"""Many cases from one config: their identity, running and resuming them, and SLURM."""

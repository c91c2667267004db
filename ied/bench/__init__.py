"""How fast this machine is at the job, beside yardsticks measured in the same run."""

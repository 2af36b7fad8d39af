"""What the sums of regions ordinarily do, by a known baseline or a learned one."""

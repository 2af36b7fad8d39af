"""What the daemon tells metrics and pages about itself."""

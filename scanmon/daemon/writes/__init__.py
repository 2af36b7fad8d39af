"""What an operator tells a running daemon: verdicts and maintenance."""

"""What each deposit and withdrawal was for, and the accountant's code for that."""

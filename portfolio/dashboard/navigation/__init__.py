"""The main menu, and the tabs of each of its sections."""

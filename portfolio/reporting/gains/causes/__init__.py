"""What could still change a run's figures. The checklist shows these items and settles them."""

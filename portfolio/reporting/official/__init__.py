"""Mexico's official figures: the dollar rate, the consumer price index (INPC) and the UMA."""

"""Daily prices: the exchanges' candles, a general source, and what people import or type."""

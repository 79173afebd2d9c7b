"""European options on one asset: prices, greeks and implied volatilities."""

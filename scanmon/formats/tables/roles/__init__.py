"""Which columns hold the time, the sensor and the values, where the settings leave it open."""

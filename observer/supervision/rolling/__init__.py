"""Rolling plans: the homes as they live through the horizon, and the plans that steer them."""

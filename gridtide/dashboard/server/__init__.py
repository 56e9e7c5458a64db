"""The web server: its routes, their bodies and views, and who may use them."""

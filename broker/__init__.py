"""The MQTT brokers: Mosquitto's configuration and access rules, and the embedded one."""

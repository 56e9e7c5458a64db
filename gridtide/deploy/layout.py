"""The names and paths that the Compose file, its containers and `gridtide chaos` agree on.

All projects use the same image tags, so a stored project may run a later release's code. So none
of these values may ever change.
"""

SETUP = "setup"
BROKER = "broker"
CONTROLLER = "wireless-controller"

# In the setup container: the user's scenario, and each role's volume in a folder of that name.
SCENARIO_FOLDER = "/scenario"
VOLUMES_FOLDER = "/opt/gridtide/volumes"
# In a role's container: its own volume, and the files there.
OWN_FOLDER = "/run/gridtide"
PASSWORD = "password"
PART = "part"
SCENARIO = "scenario"
MESH = "mesh.json"
REVISION = "revision"
# In the setup service's own volume.
DIRECTORY = "homes.json"

# Marks a container as Gridtide's, and lists the networks that it belongs on.
NETWORKS_LABEL = "gridtide.networks"


def meter_service(host: str) -> str:
    """The service `meter-3` runs `host-3`."""
    return host.replace("host", "meter")

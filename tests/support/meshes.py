"""Small meshes to test with."""

from wireless_controller.building import build_mesh


def line_document(nodes=3, **changes):
    """Nodes a, b, c... 50 m apart, each with flows to and from the collector a."""
    return {
        "nodes": [{"id": chr(97 + n), "x_m": 50 * n, "y_m": 0} for n in range(nodes)],
        "neighbours": {"range_m": 50},
        "collector": "a",
        "flows": [{"from": "all", "to": "a"}, {"from": "a", "to": "all"}],
        "offline": {"iterations": 1000},
        "online": {"slots": 1000},
        **changes,
    }


def line_mesh(nodes=3, **changes):
    return build_mesh(line_document(nodes, **changes), "line.yaml")

"""The utility as a child of `gridtide run` or `gridtide up`."""

from common.protocol.service_config import UtilityConfig
from common.transport.serving import serve_as_child
from utility_node.agent.utility import Utility

serve_as_child(lambda part: Utility(UtilityConfig.from_bytes(part)))
